"""The maturity guarantee of lifelib's savings example 1: nine model points, 10,000 paths and 120 months."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.contests import Entry

FUNDS = np.arange(500_000.0, 299_999.0, -25_000.0)
GUARANTEE, LIVES, RATE, VOLATILITY, YEARS, PATHS = 500_000.0, 100, 0.02, 0.03, 10, 10_000


def ours():
    from benchmarks.measure import computed

    folder = tempfile.TemporaryDirectory()
    (Path(folder.name) / "points.csv").write_text("fund\n" + "\n".join(map(str, FUNDS)))

    def work():
        values = computed(
            {
                "study": "fair-value",
                "seed": 1,
                "paths": PATHS,
                "contract": {"type": "unit-linked", "term": YEARS, "maturity_guarantee": GUARANTEE},
                "portfolio": {"file": f"{folder.name}/points.csv", "lives": LIVES, "age": 20},
                "equity": {"model": "gbm", "volatility": VOLATILITY},
                "rates": {"model": "constant", "rate": RATE},
                "valuation": {"greeks": False},
            }
        )["guarantee_value_by_point"]
        return values.value, values.error

    return Entry(work)


def lifelib():
    """As its `plot_ex1_option_value.py` does. Reading the model is set-up, and each run starts with no cached cells."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX1")
    projection = model.Projection
    projection.model_point_table = projection.model_point_moneyness

    def work():
        model.clear_all()
        return projection.pv_claims_over_av("MATURITY").reshape(len(FUNDS), PATHS)

    return Entry(work, _mean_and_error)


def heavylight():
    """Vectorised over points and paths, as its `protection_model_np.py` is, and with only what this answer needs."""
    import heavylight

    class Savings(heavylight.Model):
        def growth(self, t):
            return np.exp((RATE - VOLATILITY**2 / 2) / 12 + VOLATILITY / 12**0.5 * self.random.standard_normal(PATHS))

        def fund(self, t):
            return self.fund(t - 1) * self.growth(t - 1) if t else FUNDS[:, None]

        def in_force(self, t):
            return self.in_force(t - 1) if t else LIVES

        def claims(self, t):
            return self.in_force(t) * np.maximum(GUARANTEE - self.fund(t), 0) if t == 12 * YEARS else 0.0

        def present_value(self):
            return sum(self.claims(t) * np.exp(-RATE * t / 12) for t in range(self.proj_len))

    return Entry(
        lambda: Savings(proj_len=12 * YEARS + 1, random=np.random.default_rng(1)).present_value(), _mean_and_error
    )


def _mean_and_error(values):
    return values.mean(axis=1), values.std(axis=1, ddof=1) / PATHS**0.5
