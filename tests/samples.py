"""A small run of each study. `python -m tests.samples` keeps the stores that this store format lacks."""

import functools
import hashlib
import json
import shutil
import tempfile
import tomllib
from pathlib import Path

from clusterprice.store.manifest import FORMAT
from tests.helpers import ROOT, changed, run, small

KEPT = ROOT / "tests" / "stores"


def shipped(name, **changes):
    document = tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text())
    return changed({key: value for key, value in document.items() if key not in ("sweep", "variants")}, **changes)


_BOOK = {"portfolio__file": str(ROOT / "scenarios" / "book.csv"), "paths": 1000}
_SOLVENCY = {"study": "solvency", "solvency": {"levels": [0.9, 0.95], "inner_paths": 512}, "paths": 1024}
SAMPLES = {
    "capital": small(),
    "hedging": shipped("frantz", paths=1000, contract__term=5),
    "unit-linked-value": shipped("book", **_BOOK),
    "unit-linked-solvency": shipped("book-solvency", **_BOOK, solvency__inner_paths=200, solvency__method="proxy"),
    "python-value": shipped("withdrawals", contract__file=str(ROOT / "scenarios" / "withdrawals.py"), paths=1000),
    "standard-formula": shipped("book", **_BOOK, study="standard-formula"),
    "deficiency": shipped("book", **_BOOK | {"paths": 1500}, study="deficiency"),
    "with-profit-value": shipped("ballotta", paths=2048),
    "with-profit-solvency": shipped("ballotta", **_SOLVENCY),
    "profit-sharing": shipped("wu-tables-10-11", paths=2000, contract__term=6),
    "sweep": small(
        capital__nested="none",
        variants={"dearer": {"contract": {"fee": 0.02}}},
        sweep={"contract.term": [2, 3], "contract.death_guarantee": [90.0, 100.0, 130.0]},
    ),
}


@functools.cache
def _folder():
    return tempfile.TemporaryDirectory()


@functools.cache
def store_of(name):
    """Tests share it, so one that changes a store copies it first."""
    store = Path(_folder().name) / f"{name}.zarr"
    run(SAMPLES[name], store)
    return store


def digests(results):
    return {
        name: hashlib.sha256(json.dumps([array.dims, array.values.tolist()]).encode()).hexdigest()[:16]
        for name, array in sorted(results.variables.items())
    }


if __name__ == "__main__":
    import contextlib

    kept = KEPT / f"format-{FORMAT}"
    kept.mkdir(parents=True, exist_ok=True)
    found = json.loads((kept / "digests.json").read_text()) if (kept / "digests.json").exists() else {}
    for name, document in SAMPLES.items():
        if name in found:
            continue
        # A store records file names as they were given, and these should name nobody's folders.
        for table in ("portfolio", "contract"):
            if "file" in document.get(table, {}):
                document = changed(document, **{f"{table}__file": Path(document[table]["file"]).name})
        with tempfile.TemporaryDirectory() as store, contextlib.chdir(ROOT / "scenarios"):
            found[name] = digests(run(document, store))
            shutil.make_archive(kept / name, "xztar", store)
    (kept / "digests.json").write_text(json.dumps(found, indent=1) + "\n")
