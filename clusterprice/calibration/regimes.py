"""The likelihood of the regime-switching model, its maximum, and its posterior; Desmedt et al. (2004), Table 2.

A point is the means, the logs of the volatilities, and for each row of the transition matrix the logs of its
other entries over its diagonal. Returns are standardised, so that one prior and one set of starts suit any.
"""

import numpy as np
from scipy.optimize import minimize

from clusterprice.arrays import FloatArray
from clusterprice.jit import inline, kernel

CHAINS = 4
_STARTS = 16
_THINNING = 25
# As one regime's volatility shrinks onto a single return, the likelihood grows without bound.
_LEAST_VOLATILITY = 0.05
# A Dirichlet prior on each row of transitions, in months: the calmest regime lasts two years, any other four months.
# Under a flat prior, regimes that switch at once fit almost as well, and are no regimes at all.
_PRIOR_STAYING, _PRIOR_LEAVING = (48.0, 6.0), 2.0


def natural(point: FloatArray, regimes: int) -> FloatArray:
    """A row for each regime: its mean, its volatility, and its transitions."""
    logits = np.zeros((regimes, regimes))
    logits[~np.eye(regimes, dtype=bool)] = point[2 * regimes :]
    transition = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    return np.column_stack([point[:regimes], np.exp(point[regimes : 2 * regimes]), transition])


def log_likelihood(point: FloatArray, returns: FloatArray, regimes: int) -> float:
    return _likelihood(np.ascontiguousarray(point), returns, np.empty((len(returns), regimes)))


def smoothed_probabilities(point: FloatArray, returns: FloatArray, regimes: int) -> FloatArray:
    """The chance of each regime in each month, given all the returns."""
    chances = np.empty((len(returns), regimes))
    _likelihood(point, returns, chances)
    transition = natural(point, regimes)[:, 2:]
    for month in reversed(range(len(returns) - 1)):
        chances[month] *= transition @ (chances[month + 1] / np.maximum(chances[month] @ transition, 1e-300))
    return chances


def maximise(returns: FloatArray, regimes: int) -> tuple[FloatArray, int, int]:
    """The best point with its regimes in order of volatility; how many starts reached it; and how many there were."""
    generator, switches = np.random.default_rng(0), regimes * (regimes - 1)
    floor = np.log(_LEAST_VOLATILITY)
    bounds = [(-10, 10)] * regimes + [(floor, 3)] * regimes + [(-12, 6)] * switches
    found = []
    for _ in range(_STARTS):
        start = generator.normal(np.repeat([0, 0, -2.5], [regimes, regimes, switches]), 0.5)
        options = {"ftol": 1e-14, "gtol": 1e-7}
        found.append(
            minimize(
                lambda x: -log_likelihood(x, returns, regimes),
                start,
                method="L-BFGS-B",
                jac="3-point",
                bounds=bounds,
                options=options,
            )
        )
    sound = [result for result in found if result.x[regimes : 2 * regimes].min() > floor + 1e-6] or found
    best = min(sound, key=lambda result: result.fun)
    order = np.argsort(best.x[regimes : 2 * regimes])
    table = natural(best.x, regimes)[order]
    logits = np.log(table[:, 2:][:, order] / np.diag(table[:, 2:][:, order])[:, None])
    point = np.concatenate([table[:, 0], np.log(table[:, 1]), logits[~np.eye(regimes, dtype=bool)]])
    return point, sum(abs(result.fun - best.fun) < 1e-3 for result in found), _STARTS


def covariance(point: FloatArray, returns: FloatArray, regimes: int) -> FloatArray | None:
    """The inverse of the observed information; None where the maximum is on an edge or a ridge."""
    steps = 1e-3 * np.eye(len(point))

    def slope(at: FloatArray) -> FloatArray:
        return np.array(
            [log_likelihood(at + s, returns, regimes) - log_likelihood(at - s, returns, regimes) for s in steps]
        )

    information = np.array([slope(point - step) - slope(point + step) for step in steps]) / 4e-6
    return np.asarray(np.linalg.inv(information)) if np.linalg.eigvalsh(information).min() > 1e-2 else None


def sample_posterior(
    point: FloatArray, returns: FloatArray, regimes: int, draws: int, seed: int
) -> tuple[FloatArray, float]:
    """Random-walk Metropolis: the points by chain and draw, and the share of moves accepted."""
    generator, size = np.random.default_rng(seed), len(point)
    spread = covariance(point, returns, regimes)
    spread = 0.01 * np.eye(size) if spread is None else spread
    chains = np.tile(point, (CHAINS, 1, 1))
    # Two rounds of warming up each learn the shape of the moves; only the third is kept.
    for length in (200, 200, -(-draws // CHAINS)):
        factor, runs, accepted = np.linalg.cholesky(2.38**2 / size * spread + 1e-10 * np.eye(size)), [], 0
        for chain in chains:
            moves = generator.standard_normal((length * _THINNING, size)) @ factor.T
            kept, count = _metropolis(
                chain[-1].copy(), moves, generator.standard_exponential(len(moves)), returns, regimes, _THINNING
            )
            runs.append(kept)
            accepted += count
        chains = np.array(runs)
        spread = np.cov(chains.reshape(-1, size).T)
    return chains, accepted / (CHAINS * length * _THINNING)


def convergence(chains: FloatArray) -> tuple[float, float]:
    """Split R-hat and the effective sample size of one quantity, by chain and draw."""
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, half : 2 * half]])
    within = halves.var(axis=1, ddof=1).mean()
    if not within > 0:
        return 1.0, float(halves.size)
    overall = within * (half - 1) / half + halves.mean(axis=1).var(ddof=1)
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * half)) ** 2
    correlation = 1 - (within - np.fft.irfft(spectrum)[:, :half].mean(axis=0) / (half - 1)) / overall
    # Geyer's rule: sum pairs of lags while they stay positive.
    pairs = correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * pairs[np.cumprod(pairs > 0) > 0].sum() - 1
    return float(np.sqrt(overall / within)), float(halves.size / max(time, 1))


@inline
def _filter(point: FloatArray, returns: FloatArray, filtered: FloatArray) -> tuple[float, float]:
    """Hamilton's filter from the stationary distribution: the log-likelihood, and the log of the transitions' prior."""
    regimes = filtered.shape[1]
    transition, place = np.ones((regimes, regimes)), 2 * regimes
    for row in range(regimes):
        for column in range(regimes):
            if row != column:
                transition[row, column] = np.exp(point[place])
                place += 1
        transition[row] /= transition[row].sum()
    ahead = np.linalg.solve((np.eye(regimes) - transition + 1).T, np.ones(regimes))
    precision, total = np.exp(-point[regimes : 2 * regimes]), -len(returns) * np.log(2 * np.pi) / 2
    for month in range(len(returns)):
        density = 0.0
        for regime in range(regimes):
            score = (returns[month] - point[regime]) * precision[regime]
            filtered[month, regime] = ahead[regime] * precision[regime] * np.exp(-score * score / 2) + 1e-300
            density += filtered[month, regime]
        total += np.log(density)
        ahead[:] = 0.0
        for regime in range(regimes):
            filtered[month, regime] /= density
            for following in range(regimes):
                ahead[following] += filtered[month, regime] * transition[regime, following]
    weights = np.full((regimes, regimes), _PRIOR_LEAVING / max(regimes - 1, 1))
    for regime in range(regimes):
        weights[regime, regime] = _PRIOR_STAYING[min(regime, 1)]
    return total, (weights * np.log(transition)).sum()


@kernel("f8(f8[::1], f8[::1], f8[:, ::1])")
def _likelihood(point: FloatArray, returns: FloatArray, filtered: FloatArray) -> float:
    return _filter(point, returns, filtered)[0]


@kernel("Tuple((f8[:, ::1], i8))(f8[::1], f8[:, ::1], f8[::1], f8[::1], i8, i8)")
def _metropolis(
    point: FloatArray, moves: FloatArray, allowances: FloatArray, returns: FloatArray, regimes: int, thinning: int
) -> tuple[FloatArray, int]:
    """The prior on each mean and log volatility is standard normal."""
    kept, filtered = np.empty((len(moves) // thinning, len(point))), np.empty((len(returns), regimes))
    current, accepted = -np.inf, 0
    for step in range(len(moves)):
        proposal = point + moves[step] * (step > 0)
        # The order of the volatilities keeps the regimes from trading names.
        if np.all(proposal[regimes + 1 : 2 * regimes] >= proposal[regimes : 2 * regimes - 1]):
            likelihood, jacobian = _filter(proposal, returns, filtered)
            density = likelihood + jacobian - (proposal[: 2 * regimes] ** 2).sum() / 2
            if density + allowances[step] > current:
                point, current, accepted = proposal, density, accepted + 1
        kept[step // thinning] = point
    return kept, accepted
