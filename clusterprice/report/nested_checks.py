"""What a report says of samples of the book, and of the bias that inner paths bring."""

from collections.abc import Iterator, Mapping

import xarray as xr

from clusterprice.report.numbers import exact


def sample_remarks(results: xr.Dataset) -> Iterator[str]:
    if "sample_size_exact" in results and results["sample_size_exact"].notnull().any():
        where = "" if results["sample_size_exact"].notnull().all() else " in some cells"
        yield (
            f"Samples of {most_of(results, 'sample_size_exact')} model points stood in for the book{where}. "
            "The standard errors include that sampling."
        )


def bias_check(
    subject: str, results: xr.Dataset, name: str, where: Mapping[str, str] | None = None, is_taken_off: bool = True
) -> Iterator[str]:
    """It gives the entry whose bias is the largest beside its standard error."""
    if f"{name}_bias" not in results:
        return
    bias, error = xr.broadcast(results[f"{name}_bias"], results[f"{name}_se"].sel(where or {}))
    in_errors = (abs(bias) / error.where(error > 0)).fillna(0).values
    if not in_errors.any():
        return
    largest = in_errors.argmax()
    fate = "has been taken off" if is_taken_off else "is left in it"
    yield (
        f"Check: the largest bias from the inner paths in the {subject} is {exact(float(bias.values.flat[largest]))}, "
        f"which is {in_errors.flat[largest]:.2g} times its standard error. That {fate}."
    )


def most_of(results: xr.Dataset, name: str) -> str:
    """A count, which may differ between cells."""
    most = int(results[name].max())
    return f"{most:,}" if results[name].min() == most else f"up to {most:,}"
