"""From a series of levels or returns to an `[equity]` table."""

import os
from pathlib import Path
from typing import Any, Literal

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.calibration import regimes as switching
from clusterprice.calibration.fit import Fit, provenance, rounded
from clusterprice.errors import InputError, suggest
from clusterprice.models.equity.posterior import parameter_names
from clusterprice.readers.returns import KINDS, month_name, read_returns

_MONTHS_FOR_EACH_PARAMETER = 6
_MOST_DRAWS_KEPT = 2000


def fit_equity(
    file: str | os.PathLike[str],
    *,
    column: str,
    model: Literal["gbm", "rsln"] = "rsln",
    first: str | None = None,
    last: str | None = None,
    kind: Literal["levels", "returns", "percent", "log-returns"] | None = None,
    sheet: str | None = None,
    regimes: int = 2,
    mcmc: int | None = None,
    seed: int = 1,
) -> Fit:
    """Fit an equity model to monthly log returns, by maximum likelihood.

    Args:
        file: A table with a column of dates, daily or monthly.
        column: The column of levels or returns.
        model: Lognormal, or regime-switching.
        first: The month of the first return, such as "1960-01".
        last: That of the last.
        kind: What the column holds. By default it is told from the values, and the fit's notes say how.
        sheet: The workbook's sheet, where several could be meant.
        regimes: Their number, for "rsln".
        mcmc: The number of draws from the posterior of "rsln".
        seed: For those draws.

    Raises:
        InputError: With the file, line and column at fault.
    """
    for option, value, allowed in (("model", model, ("gbm", "rsln")), ("kind", kind or "levels", KINDS)):
        if value not in allowed:
            raise InputError(f'--{option}: is "{value}"; {suggest(value, allowed)}')
    if not 1 <= regimes <= 4 or not (mcmc is None or 100 <= mcmc <= 10**6) or seed < 0:
        raise InputError("--regimes is from 1 to 4, --mcmc from 100 to 1,000,000, and --seed at least 0")
    if mcmc and model == "gbm":
        raise InputError("--mcmc: goes with rsln; with --regimes 1, that is the lognormal model")
    series = read_returns(Path(file), column, kind, first, last, sheet)
    returns, count = series.log_returns, len(series.log_returns)
    parameters = 2 if model == "gbm" else regimes * (regimes + 1)
    if count < _MONTHS_FOR_EACH_PARAMETER * parameters or returns.std() < 1e-8:
        raise InputError(
            f"{file}: has {count} monthly returns; this model needs {_MONTHS_FOR_EACH_PARAMETER * parameters} that vary"
        )

    lognormal = -count * (np.log(2 * np.pi * returns.var()) + 1) / 2
    about: dict[str, Any] = {
        "observations": count,
        "first": month_name(series.months[0]),
        "last": month_name(series.months[-1]),
    }
    about |= {"notes": list(series.notes), "files": provenance(Path(file))}
    if model == "gbm":
        volatility = float(np.sqrt(12) * returns.std())
        table: dict[str, Any] = {"model": "gbm", "log_mean": float(12 * returns.mean()), "volatility": volatility}
        errors = {"log_mean": volatility * np.sqrt(12 / count), "volatility": volatility / np.sqrt(2 * count)}
        estimates = [
            {"name": name, "value": rounded(table[name]), "se": rounded(error)} for name, error in errors.items()
        ]
        return Fit("equity", table, {**_criteria(lognormal, 2, count), **about, "parameters": estimates})
    about["lognormal"] = _criteria(lognormal, 2, count)
    return _fit_regimes(returns, regimes, mcmc, seed, about)


def _fit_regimes(returns: FloatArray, regimes: int, mcmc: int | None, seed: int, about: dict[str, Any]) -> Fit:
    centre, scale = returns.mean(), returns.std()
    scores = (returns - centre) / scale

    def parameters(point: FloatArray) -> FloatArray:
        """In the order of `parameter_names`."""
        rows = switching.natural(point, regimes)
        return np.concatenate([centre + scale * rows[:, 0], scale * rows[:, 1], rows[:, 2:].ravel()])

    point, agreeing, starts = switching.maximise(scores, regimes)
    best, names = parameters(point), parameter_names(regimes)
    estimates = [{"name": name, "value": rounded(value)} for name, value in zip(names, best, strict=True)]
    if (spread := switching.covariance(point, scores, regimes)) is None:
        about["notes"].append("the maximum is on an edge or a ridge, so it has no standard errors; try fewer regimes")
    else:
        slopes = (
            np.array([parameters(point + step) - parameters(point - step) for step in 1e-6 * np.eye(len(point))]) / 2e-6
        )
        for estimate, variance in zip(estimates, np.diag(slopes.T @ spread @ slopes), strict=True):
            estimate["se"] = rounded(np.sqrt(variance))
    draws = None
    if mcmc:
        points, about["acceptance"] = switching.sample_posterior(point, scores, regimes, mcmc, seed)
        chains = np.apply_along_axis(parameters, 2, points)
        for estimate, chain in zip(estimates, np.moveaxis(chains, 2, 0), strict=True):
            r_hat, effective = switching.convergence(chain)
            estimate |= {"posterior_mean": rounded(chain.mean()), "posterior_std": rounded(chain.std(ddof=1))}
            estimate |= {"r_hat": round(r_hat, 4), "effective_draws": round(effective)}
        if any(estimate["r_hat"] > 1.01 or estimate["effective_draws"] < 400 for estimate in estimates):
            about["notes"].append(
                "the chains have not converged (R-hat above 1.01, or under 400 effective draws); raise --mcmc"
            )
        flat = chains.reshape(-1, len(names))
        draws = dict(zip(names, flat[:: -(-len(flat) // _MOST_DRAWS_KEPT)].T, strict=True))

    means, volatilities, transition = np.split(best, [regimes, 2 * regimes])
    table = {"model": "rsln", "monthly_log_mean": means.tolist(), "monthly_volatility": volatilities.tolist()}
    likelihood = switching.log_likelihood(point, scores, regimes) - len(returns) * np.log(scale)
    about |= {"starts": starts, "starts_at_the_maximum": int(agreeing), "parameters": estimates}
    about["regime_probabilities"] = switching.smoothed_probabilities(point, scores, regimes).T.round(3).tolist()
    diagnostics = _criteria(likelihood, len(point), len(returns)) | about
    return Fit("equity", table | {"transition": transition.reshape(regimes, -1).tolist()}, diagnostics, draws)


def _criteria(log_likelihood: float, parameters: int, count: int) -> dict[str, Any]:
    """For both criteria, lower is better."""
    deviance = float(-2 * log_likelihood)
    return {
        "log_likelihood": float(log_likelihood),
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * float(np.log(count)),
    }
