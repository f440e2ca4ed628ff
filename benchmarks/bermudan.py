"""A Bermudan put by the regression that values surrender: spot 36, strike 40, 6%, 20%, one year, 50 dates."""

import numpy as np

from clusterprice.models.equity.levy import lognormal_shortfall
from clusterprice.models.equity.lognormal import Lognormal
from clusterprice.models.streams import Streams
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.studies.base import MemoryWorkspace
from clusterprice.studies.stopping import Choice, RuleFit

SPOT, STRIKE, RATE, VOLATILITY, DATES, VALUE = 36.0, 40.0, 0.06, 0.2, 50, 4.4778


def choices(streams, paths):
    """The prices, and the choice at each date but the last."""
    prices = Lognormal(model="gbm", drift=RATE, volatility=VOLATILITY).log_returns(streams, 1 / DATES, (DATES, paths))
    prices[0] += np.log(SPOT)
    for date in range(1, DATES):
        prices[date] += prices[date - 1]
    np.exp(prices, out=prices)
    nothing, step = np.zeros(paths), np.full(paths, np.exp(-RATE / DATES))
    incomes = [nothing] * (DATES - 2) + [step * np.maximum(STRIKE - prices[-1], 0)]
    return prices, [
        Choice(price[None], STRIKE - price, income, step, (price < STRIKE).astype(float))
        for price, income in zip(prices[:-1], incomes, strict=True)
    ]


def european(price, years):
    mean = np.log(price) + (RATE - VOLATILITY**2 / 2) * years
    return np.exp(-RATE * years) * lognormal_shortfall(STRIKE, mean, VOLATILITY**2 * years)


def our_value(paths=100_000, seed=1, batches=1):
    """The European put, taken at the date of exercise, is the control variate."""
    fit = RuleFit(lambda batch: choices(Streams(seed).at(0, batch), paths // batches)[1], DATES - 1, batches, 4, 1, 1)
    workspace = MemoryWorkspace()
    workspace.run(fit.stages())
    rule, (prices, dates) = fit.rule(workspace), choices(Streams(seed).at(1), paths)
    exercised = np.full(paths, DATES - 1)
    for date in reversed(range(DATES - 1)):
        np.putmask(exercised, rule.stops(date, dates[date]), date)
    price, years = prices[exercised, np.arange(paths)], (exercised + 1) / DATES
    payoffs = np.exp(-RATE * years) * [np.maximum(STRIKE - price, 0), european(price, 1 - years)]
    means = Sections(paths).mean(Sections(paths).totals(payoffs))
    return means[0].controlled(Estimate.stack([means[1]]), european(np.array([SPOT]), np.ones(1)))


def quantlib_value(paths=100_000):
    """With antithetic paths and a cubic basis, as its own examples advise; the count is of paths, not pairs."""
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2021), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)),
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process,
            "pseudorandom",
            timeSteps=DATES,
            antitheticVariate=True,
            requiredSamples=paths // 2,
            nCalibrationSamples=paths // 2,
            polynomOrder=3,
            seed=1,
        )
    )
    return option.NPV(), option.errorEstimate()


if __name__ == "__main__":
    from benchmarks.measure import processor_seconds

    (ours, estimate), (theirs, (value, error)) = processor_seconds(our_value), processor_seconds(quantlib_value, 1)
    print(f"clusterprice {estimate.value:.4f} ± {estimate.error:.4f} in {ours:.2f} s")
    print(f"QuantLib     {value:.4f} ± {error:.4f} in {theirs:.2f} s: {theirs / ours:.1f} times as long")
