"""10,000 policies with roll-ups, ratchets, rider fees and dynamic lapses, on 1,000 paths."""

import tempfile

import numpy as np

from benchmarks import plain_book
from benchmarks.contests import Entry
from benchmarks.measure import computed, processor_seconds, scenario
from clusterprice.models.streams import Streams
from clusterprice.scenario.schema import validate
from clusterprice.studies.policies import BookModel

POLICIES, PATHS, SAMPLED = 10_000, 1000, slice(None, None, 25)
_FOLDER = tempfile.TemporaryDirectory()


def book(policies=POLICIES):
    file = plain_book.write_book(f"{_FOLDER.name}/{policies}.csv", policies)
    return scenario("book", portfolio__file=file, paths=PATHS, valuation__greeks=False)


def ours():
    document = book()
    names = "guarantee_value_by_point", "fee_value_by_point"
    return Entry(lambda: computed(document), lambda found: (np.ravel([found[n].value[SAMPLED] for n in names]), 0))


def numpy():
    """On our paths, which it is given. It projects a sample of the policies, and its time is scaled by their months."""
    model = BookModel(validate(book()))
    market, policies = model.risk_neutral, list(plain_book.policies(model.book))[SAMPLED]
    index = market.equity.simulate(Streams(model.cell.seed).at(0), model.months, PATHS).index
    index *= np.append(1, market.growth)[:, None]
    death_rates = -np.expm1(-model.cell.mortality.monthly_hazard(model.book.people, model.months))[SAMPLED]

    def work():
        flows = [
            plain_book.project(policy, rates, model.cell.lapse, index, market.discount)[:2]
            for policy, rates in zip(policies, death_rates, strict=True)
        ]
        return np.mean(flows, axis=2).T.ravel(), 0

    scale = model.book.term.sum() / model.book.term[SAMPLED].sum()
    return Entry(work, seconds=lambda: scale * processor_seconds(work, 2, False)[0])
