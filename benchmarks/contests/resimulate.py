"""The study of Desmedt et al. (2004) on fresh inner paths.

The answer is the reserve and the TSL of years 1 to 10. Later years have too few claims to give a standard error.
"""

import numpy as np

from benchmarks.contests import Entry
from benchmarks.measure import computed, scenario
from clusterprice.scenario.schema import validate
from clusterprice.studies.capital.outer import OuterPaths

OUTER, INNER = 10, 4000
CAPITAL = {"measure": "tvar", "level": 0.95, "nested": "resimulate", "inner_paths": INNER}


def ours():
    document = scenario("desmedt") | {"paths": OUTER, "capital": CAPITAL}
    names = "reserve", "tsl"
    return Entry(lambda: computed(document), lambda found: (np.ravel([found[n].value[1, 1:11] for n in names]), 0))


def numpy():
    """From our outer paths, so only the inner draws differ. Its errors stand for those of both sides."""
    outer = OuterPaths(cell := validate(scenario("desmedt") | {"paths": OUTER, "capital": CAPITAL}))
    ((world, streams, _),), (cohort,) = outer.worlds(range(OUTER)), outer.cohorts()
    in_force, death_rates = cohort.simulate(world, streams).in_force, -np.expm1(-cohort.hazard)
    means, volatilities = np.array([cell.equity.monthly_log_mean, cell.equity.monthly_volatility])
    to_first = np.array(cell.equity.transition)[:, 0]
    generator = np.random.Generator(np.random.SFC64(1))

    def node(year, path):
        """The mean and the TVaR of its costs, each with its variance."""
        regime, fund = world.equity.regimes[12 * year - 1, path], world.equity.index[12 * year, path]
        alive, costs = np.full(INNER, in_force[year, path]), np.zeros(INNER)
        for month, death_rate in enumerate(death_rates[12 * year :]):
            regime = (generator.random(INNER) >= to_first[regime]).astype(np.intp)
            fund = fund * np.exp(means[regime] + volatilities[regime] * generator.standard_normal(INNER))
            alive -= (deaths := generator.binomial(alive, death_rate))
            costs += deaths * np.maximum(cell.contract.death_guarantee - fund, 0) * cohort.discount[month]
        var = np.quantile(costs, CAPITAL["level"], method="inverted_cdf")
        samples = np.array([costs, var + np.maximum(costs - var, 0) / (1 - CAPITAL["level"])])
        return samples.mean(axis=1), samples.var(axis=1) / INNER

    def work():
        nodes = np.array([[node(year, path) for path in range(OUTER)] for year in range(1, outer.years)])
        return nodes[:10, :, 0].mean(axis=1).T.ravel(), np.sqrt(2 * nodes[:10, :, 1].sum(axis=1)).T.ravel() / OUTER

    return Entry(work)
