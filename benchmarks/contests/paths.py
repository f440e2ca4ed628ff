"""10,000 paths of 120 steps, all kept. The answer is the mean and the mean square of where they end."""

import numpy as np

from benchmarks.contests import Entry

PATHS, STEPS = 10_000, 120
DRIFT, VOLATILITY = 0.05, 0.15
RATE = {"mean": 0.04, "speed": 0.1, "volatility": 0.01, "initial": 0.02}


def our_lognormal():
    from clusterprice.models.equity.lognormal import Lognormal

    model = Lognormal(model="gbm", drift=DRIFT, volatility=VOLATILITY)
    return _in_blocks(lambda streams, size: model.simulate(streams, STEPS, size).index)


def our_mean_reverting():
    """In Euler steps, as pyesg's are. Ours gives the rate's integral too."""
    from clusterprice.models.draws import fill_with_normals
    from clusterprice.models.rates import Vasicek
    from clusterprice.models.streams import Purpose

    def simulate(streams, size):
        fill_with_normals(streams.generator(Purpose.RETURNS), shocks := np.empty((STEPS, size)))
        return Vasicek(model="vasicek", **RATE).follow(shocks, None)[1]

    return _in_blocks(simulate)


def pyesg_lognormal():
    from pyesg import GeometricBrownianMotion

    model = GeometricBrownianMotion(mu=DRIFT, sigma=VOLATILITY)
    return Entry(lambda: model.scenarios(1.0, 1 / 12, PATHS, STEPS, random_state=1)[:, -1], _moments)


def pyesg_mean_reverting():
    from pyesg import OrnsteinUhlenbeckProcess

    model = OrnsteinUhlenbeckProcess(mu=RATE["mean"], sigma=RATE["volatility"], theta=RATE["speed"])
    return Entry(lambda: model.scenarios(RATE["initial"], 1.0, PATHS, STEPS, random_state=1)[:, -1], _moments)


def draws():
    """The floor: as many normals, drawn as ours are, into one reused block. It has no answer."""
    from clusterprice.models.draws import fill_with_normals

    generator, block = np.random.Generator(np.random.SFC64(1)), np.empty((STEPS, 1000))
    return Entry(lambda: [fill_with_normals(generator, block) for _ in range(PATHS // 1000)], lambda _: None)


def _in_blocks(simulate):
    from clusterprice.models.streams import Streams

    return Entry(
        lambda: [simulate(*block) for block in Streams(1).blocks(range(PATHS))],
        lambda blocks: _moments(np.concatenate([block[-1] for block in blocks])),
    )


def _moments(ends):
    powers = np.array([ends, ends**2])
    return powers.mean(axis=1), powers.std(axis=1, ddof=1) / PATHS**0.5
