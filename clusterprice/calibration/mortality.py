"""From files of deaths and exposures to a `[mortality]` table."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri

from clusterprice.arrays import FloatArray
from clusterprice.calibration import lee_carter
from clusterprice.calibration.fit import Fit, provenance, rounded
from clusterprice.errors import InputError, suggest
from clusterprice.models.mortality.lee_carter import LeeCarter
from clusterprice.readers.population import SEXES, read_counts

Span = int | str | tuple[int, int]

# Coale and Kisker's force of mortality at 110; for both sexes, the mean of the two.
_OLDEST_RATE = {"male": 1.0, "female": 0.8}
_FORECAST_YEARS = 100


def fit_mortality(
    deaths: str | os.PathLike[str],
    exposures: str | os.PathLike[str],
    *,
    sex: Literal["male", "female", "total"] | None = None,
    years: Span | None = None,
    ages: Span | None = None,
    shocks: Iterable[Span] = (),
    method: Literal["svd", "poisson"] = "svd",
) -> Fit:
    """Fit the Lee-Carter model, and close it to age 110.

    Args:
        deaths: A file of the Human Mortality Database, or a plain table by year and age.
        exposures: The same, of exposures to risk.
        sex: Whose column or rows to take, where the files have several.
        years: The first and last, as `(1850, 2006)` or "1850:2006". By default, all that the files have.
        ages: Likewise. By default, up to 85.
        shocks: Years, or spans of years, whose rise in mortality was passing.
        method: "svd" refits the index to each year's total deaths; "poisson" is maximum likelihood.

    Raises:
        InputError: With the file, and the year and age at fault.
    """
    for option, value, allowed in (("sex", sex or "total", SEXES), ("method", method, ("svd", "poisson"))):
        if value not in allowed:
            raise InputError(f'--{option}: is "{value}"; {suggest(value, allowed)}')
    files = read_counts(Path(deaths), "deaths", sex), read_counts(Path(exposures), "exposures", sex)
    # By default the range is that of either file, so that one which is short is named and not cut to.
    first_age, last_age = min(file.ages[0] for file in files), min(max(file.ages[-1] for file in files), 85)
    year_span = _span("years", years or (min(file.years[0] for file in files), max(file.years[-1] for file in files)))
    age_span = _span("ages", (first_age, last_age) if ages is None else ages)
    shock_spans = [_span("shock", shock) for shock in shocks]
    if len(year_span) < 3 or len(age_span) < 2 or age_span[-1] > lee_carter.LAST_AGE:
        raise InputError("a fit needs at least three years, and at least two ages up to 110")
    if outside := [shock for shock in shock_spans if not year_span[0] < shock[0] <= shock[-1] <= year_span[-1]]:
        raise InputError(f"--shock: {outside[0][0]} is not within {year_span[1]}:{year_span[-1]}, the years of a step")

    died, exposed = (file.matrix(age_span, year_span) for file in files)
    _check_counts(died, exposed, age_span, year_span, method, f"{deaths} and {exposures}")
    about: dict[str, Any] = {}
    if method == "svd":
        first, explained = lee_carter.by_svd(np.log(died / exposed))
        surface = lee_carter.refit_to_total_deaths(first, died, exposed, year_span.start)
        about = {"variance_explained": rounded(explained), "drift_before_refit": rounded(np.diff(first.index).mean())}
    else:
        surface = lee_carter.by_poisson(died, exposed)
    walk = lee_carter.random_walk(surface.index, year_span, shock_spans)
    model = _model(
        lee_carter.closed(surface, age_span[-1], _OLDEST_RATE.get(sex or "", 0.9)), walk, age_span, year_span
    )
    notes = [note for file in files for note in file.notes]
    notes += [f"every age above {age_span[-1]} is extrapolated from the last two"] * (age_span[-1] < 80)
    diagnostics = {
        "method": method,
        "sex": sex or "not given",
        "years": [year_span[0], year_span[-1]],
        "ages": [age_span[0], age_span[-1]],
        "observations": died.size,
        "log_likelihood": surface.log_likelihood(died, exposed),
        **about,
        "drift_se": rounded(walk.drift_error),
        "shocks": [
            {"first": shock[0], "last": shock[-1], "step": rounded(step)}
            for shock, step in zip(shock_spans, walk.shocks, strict=True)
        ],
        "notes": notes,
        "files": provenance(Path(deaths), Path(exposures)),
        **_outlook(model, year_span),
    }
    return Fit("mortality", model.model_dump(exclude={"year", "simulate"}, exclude_defaults=True), diagnostics)


def _model(surface: lee_carter.Surface, walk: lee_carter.Walk, ages: range, years: range) -> LeeCarter:
    table = {name: values.tolist() for name, values in vars(surface).items()}
    table |= {"drift": walk.drift, "volatility": walk.volatility, "last_shock": walk.last_shock}
    try:
        return LeeCarter(model="lee-carter", first_age=ages.start, first_year=years.start, year=years.stop, **table)
    except ValidationError as error:
        raise InputError(
            f"the fit gives an implausible {error.errors()[0]['loc'][0]}; choose more years, or ages with more deaths"
        ) from None


def _check_counts(died: FloatArray, exposed: FloatArray, ages: range, years: range, method: str, files: str) -> None:
    if died.sum() >= exposed.sum():
        raise InputError(f"{files}: there are no fewer deaths than years of exposure; are the files swapped?")
    remedy = "; choose ages and years without it"
    for faults, cause in (
        ((died > 0) & (exposed == 0), f"has deaths but no exposure{remedy}"),
        ((died == 0) & (method == "svd"), f"has no deaths, so no log rate{remedy}, or use --method poisson"),
        ((died == 0) & (died.sum(axis=1, keepdims=True) == 0), f"has no deaths, nor has that age in any year{remedy}"),
        ((died == 0) & (died.sum(axis=0) == 0), f"has no deaths, nor has any age in that year{remedy}"),
    ):
        if faults.any():
            age, year = np.argwhere(faults)[0]
            raise InputError(f"{files}: year {years[year]}, age {ages[age]} {cause}")


def _outlook(model: LeeCarter, years: range) -> dict[str, Any]:
    """The forecast of Figure 10 with its 95% interval, and the life expectancies of Table 7."""
    ahead = np.arange(1, _FORECAST_YEARS + 1)
    central, reach = model.central_index(years[-1] + ahead), ndtri(0.975) * model.volatility * np.sqrt(ahead)
    rows = []
    for year in sorted({*(year for year in range(years.start, years.stop + 50) if year % 25 == 0), years[-1]}):
        for age in (age for age in (0, 25, 65) if age >= model.first_age):
            shift = reach[year - years.stop] if year >= years.stop else 0.0
            low, high = sorted(lee_carter.life_expectancy(model, age, year, False, way * shift) for way in (-1, 1))
            period, cohort = (lee_carter.life_expectancy(model, age, year, kind) for kind in (False, True))
            figures = {"period": period, "period_lower": low, "period_upper": high, "cohort": cohort}
            rows.append({"year": year, "age": age, **{name: round(value, 2) for name, value in figures.items()}})
    forecast = {"index": rounded(central), "lower": rounded(central - reach), "upper": rounded(central + reach)}
    return {"forecast": {"first_year": years.stop, **forecast}, "life_expectancy": rows}


def _span(option: str, given: Span) -> range:
    text = ":".join(map(str, given)) if isinstance(given, tuple) else str(given)
    match = re.fullmatch(r"(\d{1,4})(?:[:-](\d{1,4}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--{option}: is {text}; give FIRST:LAST, the lower first")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
