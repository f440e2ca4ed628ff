"""A Bermudan put by the regression that values surrender: spot 36, strike 40, 6%, 20%, one year, 50 dates."""

import numpy as np

from benchmarks.contests.put import DATES, RATE, SPOT, STRIKE, VOLATILITY
from clusterprice.models.equity.levy import lognormal_shortfall
from clusterprice.models.equity.lognormal import Lognormal
from clusterprice.models.streams import Streams
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.studies.base import MemoryWorkspace
from clusterprice.studies.stopping import Choice, RuleFit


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
    for date, stops in reversed(list(enumerate(rule.decisions(dates)))):
        np.putmask(exercised, stops, date)
    price, years = prices[exercised, np.arange(paths)], (exercised + 1) / DATES
    payoffs = np.exp(-RATE * years) * [np.maximum(STRIKE - price, 0), european(price, 1 - years)]
    means = Sections(paths).mean(Sections(paths).totals(payoffs))
    return means[0].controlled(Estimate.stack([means[1]]), european(np.array([SPOT]), np.ones(1)))
