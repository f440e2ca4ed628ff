"""What the numbers depend on besides the scenario."""

import functools
import platform
import zlib
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from clusterprice.jit import source_digest

_DECISIVE = ("clusterprice", "clusterprice source", "numpy", "scipy", "numba", "llvmlite")
_RECORDED = ("xarray", "zarr", "dask", "distributed", "obstore", "pydantic")


@functools.cache
def versions() -> dict[str, str]:
    found = {name: source_digest() if " " in name else version(name) for name in (*_DECISIVE, *_RECORDED)}
    return found | {"python": platform.python_version(), "processor": arithmetic()}


def decisive_differences(recorded: Mapping[str, str]) -> list[str]:
    """Those between a store's versions and this process's that could change a number."""
    here = versions()
    return [
        f"{name} is {here[name]} and not {recorded.get(name)}" for name in _DECISIVE if here[name] != recorded.get(name)
    ]


@functools.cache
def arithmetic() -> str:
    """The processor type, told by how it rounds: NumPy picks its `exp` and `log` by instruction set."""
    points = np.arange(1, 4001) / 400
    rounding = zlib.crc32(np.concatenate([np.exp(points), np.log(points), np.expm1(points)]).tobytes())
    return f"{platform.machine()}-{rounding:08x}"
