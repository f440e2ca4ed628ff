"""The one way in which a function becomes machine code.

Kernels are serial and release the GIL, because the engine supplies the threads. They never use
`fastmath`, which would make results depend on the compiler's choices.
"""

import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling = threading.Lock()


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile on the first call, for this signature alone.

    Processes that cache different signatures of one function at once can load each other's code.
    """

    def decorate(function: Function) -> Function:
        compiled: Callable[..., Any] | None = None

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal compiled
            if compiled is None:
                with _compiling:
                    compiled = compiled or _compile(function, signature)
            return compiled(*arguments)

        return cast(Function, call)

    return decorate


def inline(function: Function) -> Function:
    """Let kernels call this function. It becomes part of their code."""
    from numba.extending import register_jitable

    return cast(Function, register_jitable(forceinline=True, error_model="numpy")(function))


@functools.cache
def source_digest() -> str:
    """A hash of the package's source, which changes whenever its numbers could."""
    package = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _compile(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    import numba

    folder = _cache_folder()
    # numba reads this setting when it wraps a function; the user's own kernels keep theirs.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        jit = numba.njit(signature, nogil=True, error_model="numpy", cache=folder is not None)
        return cast(Callable[..., Any], jit(function))
    except OSError:
        # A full disk under the cache costs a compilation, not the run.
        return cast(Callable[..., Any], numba.njit(signature, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _cache_folder() -> Path | None:
    """A folder on this machine's own disk, or None where there is none to trust."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"clusterprice-kernels-{user}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    # The cache holds pickles, so nobody else may be able to write to it.
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o022):
        return None
    return folder / source_digest()
