"""A user's product on 4,000 policies of up to 30 years and 1,600 paths. The answer is the book's net cost."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.contests import Answer, Entry
from benchmarks.measure import PLAIN, ROOT, VALUES_ALONE, computed, scenario, study

POLICIES = 4000
# A whole number of both sides' tiles.
PATHS = 1600
_FOLDER = tempfile.TemporaryDirectory()


def ours(policies=POLICIES):
    document = _scenario(policies)
    return Entry(lambda: computed(document), lambda results: Answer(-results["insurer_value"].value))


def by_hand(policies=POLICIES):
    """It is given our paths, laid out in its own tiles, and the death rates and the book."""
    from benchmarks.scalar_step import TILE, project
    from clusterprice.markets.paths import MarketPaths
    from clusterprice.randomness.streams import Streams

    model = study(_scenario(policies)).model
    blocks = Streams(model.cell.seed).blocks(range(PATHS))
    market = MarketPaths.join([model.risk_neutral.simulate(streams, model.months, size) for streams, size in blocks])
    tiles = [np.ascontiguousarray(tile[:, None]) for tile in np.hsplit(market.index()[1:], PATHS // TILE)]
    book = np.column_stack(list(model.book.terms.values()))
    months = model.book.months_to_run
    one_fund = np.ones((policies, 1))
    dying = -np.expm1(-model.cell.mortality.monthly_hazard(model.book.people[:1], model.months)[0])

    def work():
        return sum(project(book, months, dying, one_fund, prices, model.discount).sum() for prices in tiles) / PATHS

    return Entry(work, Answer)


def _scenario(policies):
    generator = np.random.default_rng(0)
    terms = generator.integers(1, 31, policies)
    riders = generator.integers(0, 2, (policies, 3)) * [0.05, 1, 0.05]
    file = Path(_FOLDER.name) / f"{policies}.csv"
    header = "term,roll_up,ratchet,withdrawal"
    np.savetxt(file, np.column_stack([terms, riders]), fmt="%g", delimiter=",", header=header, comments="")
    contract = {"type": "python", "file": str(ROOT / "benchmarks" / "riders.py")}
    return scenario(
        "book",
        paths=PATHS,
        contract=contract | {"guarantee": 1.0, "kept": 0.998, "monthly_fee": 5e-4},
        portfolio={"file": str(file), "lives": 1, "age": 50, "fund": 1.0},
        lapse=None,
        valuation=VALUES_ALONE,
        sampling=PLAIN,
    )
