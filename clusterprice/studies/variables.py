"""Every result variable and dimension, described once."""

from clusterprice.studies.base import Variable

MONEY = "currency"
RATIO = "1"

_BY_YEAR = ("information", "year")
_OVER_NODES = ("year", "probability")

_ALL = (
    Variable("pure_premium", "Pure premium: the mean discounted cost", MONEY),
    Variable("pure_premium_exact", "Pure premium, by formula", MONEY),
    Variable("reserve", "Reserve: the mean of the later costs, discounted to the year", MONEY, _BY_YEAR),
    Variable("reserve_exact", "Reserve, by formula", MONEY, ("year",)),
    Variable("tsl", "Total solvency level: the risk measure of the later costs", MONEY, _BY_YEAR),
    Variable("capital", "Capital: the total solvency level less the reserve", MONEY, _BY_YEAR),
    Variable("reserve_quantile", "Quantile of the reserve on future information", MONEY, _OVER_NODES),
    Variable("tsl_quantile", "Quantile of the solvency level on future information", MONEY, _OVER_NODES),
    Variable("capital_quantile", "Quantile of the capital on future information", MONEY, _OVER_NODES),
    Variable("exceedance_probability", "Chance of needing more than today's solvency level", RATIO, ("year",)),
    Variable("reserve_gap", "Mean reserve on future information, less that on today's", MONEY, ("year",)),
    Variable("premium", "Technico-financial premium", MONEY, ("information",)),
)
VARIABLES = {variable.name: variable for variable in _ALL}

# The long name and units of each. xarray would decode units of "years" or "days" as dates.
DIMENSIONS = {
    "variant": ("Variant of the scenario", RATIO),
    "information": ("Information that reserves and capital are set on", RATIO),
    "year": ("Years from today", "year"),
    "probability": ("Cumulative probability", RATIO),
}


def variables(*names: str) -> list[Variable]:
    return [VARIABLES[name] for name in names]
