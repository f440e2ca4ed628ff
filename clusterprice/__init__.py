"""Prices, reserves and capital for the guarantees in life insurance.

The names in `__all__` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from clusterprice.errors import ClusterpriceError, InputError, ResultWarning, RunError

if TYPE_CHECKING:
    from clusterprice.api import Fit, Plan, Scenario, Status, check, fit_equity, fit_mortality, run, status

__version__ = "0.1.0"
__all__ = [
    "ClusterpriceError",
    "Fit",
    "InputError",
    "Plan",
    "ResultWarning",
    "RunError",
    "Scenario",
    "Status",
    "check",
    "fit_equity",
    "fit_mortality",
    "run",
    "status",
]


def __getattr__(name: str) -> Any:
    # The numerical libraries take a second to load, which `--help` should not wait for.
    if name in __all__:
        return getattr(import_module("clusterprice.api"), name)
    raise AttributeError(f"module 'clusterprice' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
