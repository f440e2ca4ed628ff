"""The assumptions and the origin of a run, as tables."""

import xarray as xr

from clusterprice.report.tables import Table
from clusterprice.scenario.document import leaves
from clusterprice.scenario.problems import show


def assumptions(results: xr.Dataset, longest: int = 160) -> Table:
    rows = [
        [key, value if isinstance(value, str) else show(value, longest)]
        for key, value in leaves(results.attrs["scenario"])
    ]
    has_a_book = "file" in results.attrs["scenario"].get("portfolio", {})
    notes = ["A column of the policy file overrides the key of its name."] * has_a_book
    return Table("The scenario, with its defaults", ["Key", "Value"], rows, notes, label_columns=2)


def provenance(results: xr.Dataset) -> Table:
    about = results.attrs
    rows = [["Begun", about["created"]], ["Store format", str(about["store_format"])]]
    rows += [[f"SHA-256 of {file}", digest] for file, digest in (about["files"] | about["included"]).items()]
    rows += [[name, version] for name, version in about["versions"].items()]
    return Table("What made these results", ["", ""], rows, label_columns=2)
