"""Joining a product to the kernel, as machine code or, for debugging, as plain Python."""

import collections
import dataclasses
import functools
import inspect
import math
import sys
import threading
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload

from clusterprice import cache, jit
from clusterprice.arrays import aligned_zeros
from clusterprice.digest import short_hash
from clusterprice.errors import InputError
from clusterprice.products.interface import Payments
from clusterprice.products.product import Product
from clusterprice.products.python.arithmetic import PLAIN_TRUTH
from clusterprice.projection import kernel, mistakes
from clusterprice.projection.arguments import Tile, example_arguments, tile_layout
from clusterprice.projection.assumptions import Needs

# A tile's state and payments fit the processor's fastest cache, and its growth the next. A block has whole tiles.
_TILE = 200

_one_at_a_time = threading.RLock()


class Kernel(NamedTuple):
    """The kernel of one product."""

    project: Callable[..., bool]
    new_tiles: Callable[[int], Any]
    tile_paths: int


def kernel_of(product: Product, needs: Needs) -> Kernel:
    """Compiled when it is first asked for, unless this machine's cache has it."""
    # Even a product that is compiled already must be one that may run.
    module = product.load()
    with _one_at_a_time:
        return _kernel(module, product, needs)


def require_compilable(product: Product) -> None:
    """Raise `InputError` for a product that cannot be compiled."""
    module = product.load()
    with _one_at_a_time:
        problems = _compilers_problems(module, product)
    if problems:
        raise InputError(*problems)


@functools.cache
def _compilers_problems(module: ModuleType, product: Product) -> tuple[str, ...]:
    """The answer is kept, since every cell of a sweep asks. The machine's cache keeps the fact that there were none."""
    entry = jit.cache_entry(kernel.project, f"compiles {product.identity}")
    if not product.is_compiled or cache.read(entry):
        return ()
    problems = mistakes.compilers_problems(_rules(module, product.identity), module, product.file, _PAID)
    if not problems:
        cache.write(entry, b"compiles")
    return problems


@functools.cache
def _kernel(module: ModuleType, product: Product, needs: Needs) -> Kernel:
    # numba tells machine code apart by the names of modules, so each kernel's is its own.
    facts = (product.identity, product.is_compiled, product.payments, product.fixed_terms, needs)
    copy = _copy_of(kernel, f"{kernel.__name__}_{short_hash(repr(facts))}")
    all_keywords: tuple[str, ...] = Paid._fields
    keywords = product.payments if product.is_compiled else all_keywords
    vars(copy).update(
        {name.upper(): is_needed for name, is_needed in needs._asdict().items()},
        GIVES=Paid._make(keyword in keywords for keyword in all_keywords),
        FUND_FIELD=product.state.index("fund") if "fund" in product.state else -1,
    )
    return _compiled(copy, module, product) if product.is_compiled else _uncompiled(copy, module, product)


def _uncompiled(copy: ModuleType, module: ModuleType, product: Product) -> Kernel:
    """With one path to a tile, so that a life goes through all its months before the next one starts."""
    vars(copy).update(_accessors(module, product.fixed_terms))
    vars(copy)["start"] = mistakes.checked_start(module)
    vars(copy)["step"] = mistakes.checked_step(module)
    layout = tile_layout(1, len(product.state))

    def project(*arguments: Any) -> bool:
        # As in compiled code, a division by zero gives infinity. A number prints without its type.
        with np.errstate(all="ignore"), np.printoptions(legacy="1.25"):
            return bool(copy.project(*arguments))

    def new_tiles(count: int) -> list[Tile]:
        tiles = [Tile() for _ in range(count)]
        for tile, record in zip(tiles, np.zeros(count, layout), strict=True):
            vars(tile).update({name: record[name] for name in Tile.__annotations__})
        return tiles

    return Kernel(project, new_tiles, tile_paths=1)


def _compiled(copy: ModuleType, module: ModuleType, product: Product) -> Kernel:
    accessors = _accessors(module, product.fixed_terms)
    if product.is_built_in:
        # Its terms have bounds, and its fund reaches every month's payments. The check would cost it a fifth more.
        accessors["has_nan"] = lambda state: False
    rules = _rules(module, product.identity)

    # The kernel makes no arrays, so it is spared numba's counting of references to them.
    project = copy.project
    _inline_functions(copy, _nrt=False)
    vars(copy).update({name: _inlined(function) for name, function in accessors.items()})
    vars(copy).update(start=rules.start, step=rules.step)

    layout = tile_layout(_TILE, len(product.state))

    def new_tiles(count: int) -> Any:
        return aligned_zeros((count,), layout)

    signature = tuple(
        numba.typeof(argument) for argument in (*example_arguments(), new_tiles(1), np.zeros(2, np.int64))
    )
    return Kernel(jit.compiled(project, signature, _nrt=False), new_tiles, _TILE)


@functools.cache
def _rules(module: ModuleType, identity: str) -> ModuleType:
    """A copy of the product's module, with its functions ready for numba."""
    rules = _copy_of(module, f"clusterprice_rules_{identity[:32]}")
    _inline_functions(rules, boundscheck=True, _nrt=True)
    _freeze_tables(rules)
    # Compiled comparisons are plain already.
    vars(rules)[PLAIN_TRUTH] = numba.njit(inline="always")(lambda comparison: comparison)
    # numba ignores a named tuple's defaults, and takes State(0) and State(0.0) for different types.
    vars(rules)["State"] = _inlined(_accessors(module)["state_of_floats"])
    return rules


def _copy_of(module: ModuleType, name: str) -> ModuleType:
    """A module whose functions see its own names, so that those can be replaced and the original is left alone."""
    copy = ModuleType(name)
    names = vars(copy)
    for key, value in vars(module).items():
        if inspect.isfunction(value) and value.__globals__ is vars(module):
            names[key] = FunctionType(value.__code__, names, value.__name__, value.__defaults__, value.__closure__)
        elif not key.startswith("__"):
            names[key] = value
    sys.modules[name] = copy
    return copy


def _freeze_tables(module: ModuleType) -> None:
    """Turn each list of numbers at the top of the file into what numba can index: a tuple of one kind of number."""
    for key, value in list(vars(module).items()):
        if type(value) in (list, tuple) and value and all(type(entry) in (int, float) for entry in value):
            vars(module)[key] = tuple(np.array(value).tolist())


def _inline_functions(module: ModuleType, **options: bool) -> None:
    names = vars(module)
    for key, value in list(names.items()):
        if inspect.isfunction(value) and value.__globals__ is names:
            names[key] = _inlined(value, **options)


def _inlined(function: Callable[..., Any], **options: bool) -> Any:
    only_for_kernels = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(
        forceinline=True, error_model="numpy", pipeline_class=_ForInlining, **only_for_kernels, **options
    )(function)


class _ForInlining(numba.core.compiler.Compiler):  # type: ignore[misc]
    """numba's compiler, told to leave a function's loops alone.

    They are vectorised once they are part of the kernel. Before that, the flags that they are given are not known, and
    the compiler would guard each store with a mask, which makes it many times slower on some processors. On others it
    would unroll them at any level of optimisation but none, and an unrolled loop no longer vectorises well.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # numba compiles one function at a time, under a lock of its own.
        settings = numba.config
        users_level = settings.OPT
        settings.OPT = type(users_level)(0)
        try:
            return super().compile_extra(function)
        finally:
            settings.OPT = users_level


def _accessors(module: ModuleType, fixed_terms: tuple[tuple[str, float], ...] = ()) -> dict[str, Any]:
    """The functions that check a product's tuples, and move them to and from arrays.

    They are written out field by field, because only then can the compiler keep each field in a register.
    For a `State` of two fields, the first is:

        def load_state(tile, path): return _State(tile.state[0, path], tile.state[1, path], )
    """
    fields = module.State._fields
    defaults = module.State._field_defaults
    places = "".join(f"tile.state[{number}, path], " for number in range(len(fields)))
    fixed = dict(fixed_terms)
    columns = ""
    for number, term in enumerate(module.Terms._fields):
        columns += f"_FIXED_{term}, " if term in fixed else f"row[{number}], "
    parameters = ", ".join(f"{field}=_DEFAULTS[{field!r}]" if field in defaults else field for field in fields)
    floats = "".join(f"_float({field}), " for field in fields)
    nan_tests = " | ".join(f"_isnan(state[{number}])" for number in range(len(fields)))
    source = (
        f"def load_state(tile, path): return _State({places})\n"
        f"def store_state(tile, path, state): {places} = state\n"
        f"def has_nan(state): return {nan_tests}\n"
        f"def terms_from(row): return _Terms({columns})\n"
        f"def state_of_floats({parameters}): return _State({floats})\n"
    )
    names = {"_State": module.State, "_Terms": module.Terms, "_DEFAULTS": defaults, "_float": np.float64}
    names |= {f"_FIXED_{term}": value for term, value in fixed_terms}
    functions: dict[str, Any] = {}
    exec(source, {**names, "_isnan": math.isnan, "__name__": module.__name__}, functions)
    return functions


# In compiled code, `Payments` gives this named tuple.
Paid = collections.namedtuple("Paid", [field.name for field in dataclasses.fields(Payments)])  # type: ignore[misc]
_PAID = numba.types.NamedUniTuple(numba.float64, len(Paid._fields), Paid)


@overload(Payments, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _compiled_payments(
    unnamed: Any = None,
    fee: Any = 0.0,
    other_income: Any = 0.0,
    at_death: Any = 0.0,
    on_survival: Any = 0.0,
    at_lapse: Any = 0.0,
    at_end: Any = 0.0,
    lapse_factor: Any = 1.0,
    moneyness: Any = math.nan,
) -> Callable[..., Any] | None:
    # As in plain Python, an amount without its keyword is refused.
    if unnamed is not None and not isinstance(unnamed, numba.types.Omitted):
        return None

    def paid(
        unnamed: Any = None,
        fee: Any = 0.0,
        other_income: Any = 0.0,
        at_death: Any = 0.0,
        on_survival: Any = 0.0,
        at_lapse: Any = 0.0,
        at_end: Any = 0.0,
        lapse_factor: Any = 1.0,
        moneyness: Any = math.nan,
    ) -> Any:
        return Paid(  # type: ignore[call-arg]
            np.float64(fee),
            np.float64(other_income),
            np.float64(at_death),
            np.float64(on_survival),
            np.float64(at_lapse),
            np.float64(at_end),
            np.float64(lapse_factor),
            np.float64(moneyness),
        )

    return paid
