"""The maturity guarantee of lifelib's savings example 1: nine model points, 10,000 paths and 120 months."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.contests import Answer, Entry

FUNDS = np.linspace(500_000, 300_000, 9)
GUARANTEE = 500_000.0
LIVES = 100
RATE = 0.02
VOLATILITY = 0.03
YEARS = 10
PATHS = 10_000
_FOLDER = tempfile.TemporaryDirectory()


def ours():
    from benchmarks.measure import PLAIN, VALUES_ALONE, computed

    file = Path(_FOLDER.name) / "points.csv"
    file.write_text("fund\n" + "\n".join(map(str, FUNDS)))
    document = {
        "study": "fair-value",
        "seed": 1,
        "paths": PATHS,
        "contract": {"type": "unit-linked", "term": YEARS, "maturity_guarantee": GUARANTEE},
        "portfolio": {"file": str(file), "lives": LIVES, "age": 20},
        "equity": {"model": "gbm", "volatility": VOLATILITY},
        "rates": {"model": "constant", "rate": RATE},
        "valuation": VALUES_ALONE,
        "sampling": PLAIN,
    }

    def answer(results):
        by_point = results["guarantee_value_by_point"]
        return Answer(by_point.value, by_point.error)

    return Entry(lambda: computed(document), answer)


def lifelib():
    """Example 4, which is example 1 as lifelib's authors tuned it for speed, with example 1's product and paths.

    Reading the model is set-up, and each run starts with no cached cells.
    """
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX4")
    projection = model.Projection
    projection.model_point_table = projection.model_point_moneyness.assign(spec_id="A")
    projection.scen_size = PATHS

    def work():
        model.clear_all()
        return projection.pv_claims_over_av("MATURITY").reshape(len(FUNDS), PATHS)

    return Entry(work, Answer.mean_of)


def heavylight():
    """A model with only what this answer needs: one index for all points, and a payoff at maturity."""
    import heavylight

    monthly_mean = (RATE - VOLATILITY**2 / 2) / 12
    monthly_volatility = VOLATILITY / np.sqrt(12)

    class Savings(heavylight.Model):
        def log_index(self, t):
            if t == 0:
                return 0.0
            log_index = self.generator.normal(monthly_mean, monthly_volatility, PATHS)
            log_index += self.log_index(t - 1)
            return log_index

        def present_value(self):
            funds = np.outer(FUNDS, np.exp(self.log_index(12 * YEARS)))
            return LIVES * np.exp(-RATE * YEARS) * np.maximum(GUARANTEE - funds, 0)

    def work():
        generator = np.random.Generator(np.random.SFC64(1))
        return Savings(proj_len=12 * YEARS + 1, generator=generator).present_value()

    return Entry(work, Answer.mean_of)
