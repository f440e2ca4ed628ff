"""10,000 policies with roll-ups, ratchets, rider fees and dynamic lapses, on 1,000 paths.

The answer is each policy's value of guarantees and of fees.
"""

import tempfile

import numpy as np

from benchmarks.contests import Answer, Entry
from benchmarks.made_up_book import write_book
from benchmarks.measure import PLAIN, VALUES_ALONE, computed, scenario
from benchmarks.numpy_book import value_book
from clusterprice.randomness.streams import Streams
from clusterprice.scenario.schema import validate
from clusterprice.studies.books.model import BookModel

POLICIES, PATHS = 10_000, 1000
_FOLDER = tempfile.TemporaryDirectory()


def book(policies):
    """The scenario of a made-up book."""
    file = write_book(f"{_FOLDER.name}/{policies}.csv", policies)
    return scenario("book", portfolio__file=file, paths=PATHS, valuation=VALUES_ALONE, sampling=PLAIN)


def ours(policies=POLICIES):
    document = book(policies)

    def answer(results):
        return Answer([results["guarantee_value_by_point"].value, results["fee_value_by_point"].value])

    return Entry(lambda: computed(document), answer)


def numpy(policies=POLICIES):
    """It is given our paths and death rates, and the book already read."""
    cell = validate(book(policies))
    model = BookModel(cell)
    market = model.risk_neutral.simulate(Streams(cell.seed).at(0), model.months, PATHS)
    index = market.index()
    death_rates = -np.expm1(-cell.mortality.monthly_hazard(cell.book.people, model.months))
    return Entry(lambda: value_book(cell.book, death_rates, cell.lapse, index, model.discount), Answer)
