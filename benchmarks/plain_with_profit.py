"""Ballotta's (2006) contract by plain Monte Carlo in NumPy. The tests and the benchmark both compare with it."""

import numpy as np


def yearly_growth(model, generator, shape):
    normal = generator.standard_normal(shape)
    if model.model == "gbm":
        return np.exp(model.cumulants()[0] + model.volatility * normal)
    if model.model == "merton":
        jumps = generator.poisson(model.jump_rate, shape)
        deviation = np.sqrt(model.volatility**2 + jumps * model.jump_volatility**2)
        return np.exp(model.log_mean + (jumps - model.jump_rate) * model.jump_mean + deviation * normal)
    clock = generator.gamma(1 / model.variance_rate, model.variance_rate, shape)
    return np.exp(model.log_mean + model.skew * (clock - 1) + model.volatility * np.sqrt(clock) * normal)


def project(contract, growths):
    """The fund and the reserve after these years' growths."""
    fund, share, reserve = contract.assets, contract.premium, contract.premium
    for growth in growths:
        fund = fund * growth
        share = share * (1 + np.maximum(contract.guaranteed_rate, contract.participation * (growth - 1)))
        reserve = contract.smoothing * share + (1 - contract.smoothing) * reserve
    return fund, reserve


def discounted_payoffs(cell, paths, seed):
    """The guaranteed benefit, the terminal bonus and the default option, by path."""
    contract, rate = cell.contract, cell.rates.rate
    model, generator = cell.equity.risk_neutral(rate), np.random.default_rng(seed)
    fund, reserve = project(contract, (yearly_growth(model, generator, paths) for _ in range(contract.term)))
    payoffs = reserve, np.maximum(contract.leverage * fund - reserve, 0), np.maximum(reserve - fund, 0)
    return np.exp(-rate * contract.term) * np.array(payoffs)
