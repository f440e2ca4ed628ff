"""The tables of a fitted model."""

from collections.abc import Iterator

from clusterprice.calibration.fit import Fit
from clusterprice.report.numbers import exact, with_error
from clusterprice.report.tables import Table


def fit_tables(fit: Fit) -> list[Table]:
    return list(_mortality(fit) if fit.name == "mortality" else _equity(fit))


def _equity(fit: Fit) -> Iterator[Table]:
    about = fit.diagnostics
    header, rows = ["Parameter", "Maximum likelihood"], []
    for estimate in about["parameters"]:
        rows.append([estimate["name"], with_error(estimate["value"], estimate.get("se", 0))])
        if "acceptance" in about:
            posterior = with_error(estimate["posterior_mean"], estimate["posterior_std"])
            rows[-1] += [posterior, f"{estimate['r_hat']:.3f}", f"{estimate['effective_draws']:,}"]
    header += ["Posterior mean\n± deviation", "R-hat", "Effective\ndraws"] * ("acceptance" in about)
    notes = (
        [f"{about['starts_at_the_maximum']} of {about['starts']} starts reached this maximum."]
        if "starts" in about
        else []
    )
    notes += ["For parameter risk, a scenario that includes this sets equity.posterior.use = true."] * (
        "acceptance" in about
    )
    title = f"{fit.table['model']} on {about['observations']} monthly returns, {about['first']} to {about['last']}"
    yield Table(title, header, rows, notes)
    models = {fit.table["model"]: about} | ({"gbm": about["lognormal"]} if "lognormal" in about else {})
    rows = [
        [name, *(f"{found[key]:,.2f}" for key in ("log_likelihood", "aic", "bic"))] for name, found in models.items()
    ]
    yield Table("Goodness of fit; a lower AIC or BIC is better", ["Model", "Log-likelihood", "AIC", "BIC"], rows)


def _mortality(fit: Fit) -> Iterator[Table]:
    about = fit.diagnostics
    rows = [
        ["Drift of the index", with_error(fit.table["drift"], about["drift_se"])],
        ["Deviation of its step", exact(fit.table["volatility"])],
        *(
            [f"Step in each year of the shock {_span(shock['first'], shock['last'])}", exact(shock["step"])]
            for shock in about["shocks"]
        ),
        *([["Variance explained", f"{about['variance_explained']:.1%}"]] if "variance_explained" in about else []),
        ["Poisson log-likelihood", f"{about['log_likelihood']:,.2f}"],
    ]
    data = f"sex {about['sex']}, years {_span(*about['years'])}, ages {_span(*about['ages'])}"
    title = f"Lee-Carter by {about['method']}: {data}"
    yield Table(
        title, ["", ""], rows, ["A scenario that includes this gives its first calendar year as [mortality] year."]
    )

    expectancies = {(row["year"], row["age"]): row for row in about["life_expectancy"]}
    years, ages = (sorted({key[part] for key in expectancies}) for part in (0, 1))
    columns = [(kind, age) for kind in ("period", "cohort") for age in ages]
    rows = [[str(year), *(f"{expectancies[year, age][kind]:.1f}" for kind, age in columns)] for year in years]
    yield Table("Curtate life expectancy", ["Year", *(f"{kind.capitalize()}\nat {age}" for kind, age in columns)], rows)


def _span(first: int, last: int) -> str:
    return f"{first} to {last}" if last > first else str(first)
