"""A book of unlike puts, bought and sold, whose one-year loss has a closed form."""

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.measure import changed

RATE, DRIFT, VOLATILITY = 0.03, 0.06, 0.2
PRODUCT = """
from typing import NamedTuple
from clusterprice import Payments

class Terms(NamedTuple):
    fund: float
    strike: float
    side: float

class State(NamedTuple):
    fund: float

def start(terms):
    return State(terms.fund)

def step(state, terms, month):
    fund = state.fund * month.growth
    return State(fund), Payments(at_end=terms.side * max(terms.strike - fund, 0.0) if month.is_last else 0.0)
"""


class ManyPuts:
    """Three are huge, a quarter have the other sign, and the group "few" has two small ones."""

    def __init__(self, folder, count=1200):
        generator = np.random.default_rng(7)
        self.fund = generator.lognormal(4, 0.8, count)
        self.fund[:3] *= count / 10
        self.strike = self.fund * generator.uniform(0.7, 1.3, count)
        self.term = generator.integers(13, 49, count) / 12
        self.side = np.where(np.arange(count) % 4 == 1, -1.0, 1.0)
        self.group = np.where(self.side > 0, "sold", "bought")
        self.group[[4, 6]] = "few"
        columns = (self.group, self.fund, self.strike, self.term, self.side)
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        (folder / "puts.csv").write_text("\n".join(["kind,fund,strike,term,side", *rows]))
        (folder / "put.py").write_text(PRODUCT)
        self._folder = folder

    def scenario(self, **changes):
        document = {
            "study": "solvency",
            "seed": 1,
            "paths": 4000,
            "contract": {"type": "python", "file": str(self._folder / "put.py")},
            "portfolio": {"file": str(self._folder / "puts.csv"), "lives": 1, "age": 50, "group_by": "kind"},
            "equity": {"model": "gbm", "drift": DRIFT, "volatility": VOLATILITY},
            "rates": {"model": "constant", "rate": RATE},
            "solvency": {"levels": [0.99]},
        }
        return changed(document, **changes)

    def values(self, growth=1.0, years_gone=0):
        """By Black and Scholes. The last axis is the put."""
        fund = np.multiply.outer(growth, self.fund)
        years = self.term - years_gone
        strike = self.strike * np.exp(-RATE * years)
        deviation = VOLATILITY * np.sqrt(years)
        distance = np.log(fund / strike) / deviation + deviation / 2
        return self.side * (strike * ndtr(deviation - distance) - fund * ndtr(-distance))

    def losses(self, probabilities):
        """By put, in the outcomes at these quantiles of the book's loss, which falls as the index rises."""
        growth = np.exp(DRIFT - VOLATILITY**2 / 2 - VOLATILITY * ndtri(probabilities))
        return np.exp(-RATE) * self.values(growth, years_gone=1) - self.values()

    def tail_means(self, level):
        return self.losses(level + (1 - level) * (np.arange(4000) + 0.5) / 4000).mean(axis=0)

    def by_group(self, by_put, labels):
        return np.array([by_put[self.group == label].sum() for label in labels])
