"""How inner loops are compiled, and cached.

A kernel may use constants and inner kernels of any file, so long as it names them directly: they
are part of the key under which it is cached.
"""

import hashlib
from collections.abc import Callable, Iterator
from enum import EnumMeta
from functools import cache
from importlib import import_module
from pickle import UnpicklingError
from types import CodeType
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite.binding import add_symbol, parse_assembly, parse_bitcode
from numba import njit, types, version_info
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in numpy.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ALGEBRA = {"reassoc", "contract"}
_NEWEST_TRIED = 0, 68  # of numba's versions: `_QuickCache` knows how they store a kernel

DEFINED: list[Any] = []  # the kernels that Python can call, of the modules imported so far


class _Files(IndexDataCacheFile):
    def _load_index(self) -> Any:
        """An index that is damaged, or names a type of another release, is as good as none."""
        try:
            return super()._load_index()
        except (AttributeError, ImportError, EOFError, UnpicklingError):
            return {}


class _Cache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba's own notices changes only in the kernel's file."""
        used = b"".join(_ingredients(self._py_func.__code__, self._py_func.__globals__))
        return super()._index_key(signature, codegen), hashlib.sha256(used).digest()


class _QuickCache(_Cache):
    """Loads the machine code alone. numba's own way would add half a second to every start."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        _name_runtime()
        with self._guard_against_spurious_io_errors():
            if stored := self._cache_file.load(self._index_key(signature, context.codegen())):
                return self._rebuild(context, *stored)
        return None

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        """Without the empty environments of numba's helpers, which would import its compiler."""
        if self._impl.check_cachable(compiled):
            self._impl.locator.ensure_cache_path()
            *stored, environments = self._impl.reduce(compiled)
            stored.append(tuple(each for each in environments if each.consts))
            self._cache_file.save(self._index_key(signature, compiled.codegen), stored)

    def _rebuild(self, context: Any, library: Any, description: Any, *rest: Any) -> Any:
        """The bitcode is parsed only if another kernel comes to be linked with this one."""
        name, kind, (machine_code, bitcode) = library
        entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}'
        lean = name, kind, (machine_code, parse_assembly(entry).as_bitcode())
        loaded = self._impl.rebuild(context, (lean, description, *rest))
        loaded.library._get_module_for_linking = lambda: parse_bitcode(bitcode)
        return loaded


@cache
def _name_runtime() -> None:
    """A cached kernel holds all of numba's runtime that it needs, but for these C functions."""
    for name, address in import_module("numba.core.runtime._nrt_python").c_helpers.items():
        add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _ingredients(code: CodeType, names: dict[str, Any]) -> Iterator[bytes]:
    """The code, with all that the compiler freezes into it."""
    yield code.co_code + repr(code.co_names).encode()
    for value in (*code.co_consts, *map(names.get, code.co_names)):
        if isinstance(value, CodeType):
            yield from _ingredients(value, names)
        elif isinstance(value, Dispatcher):
            yield from _ingredients(value.py_func.__code__, value.py_func.__globals__)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, EnumMeta):
            yield repr(value.__members__).encode()
        elif isinstance(value, int | float | str | tuple | np.generic | np.dtype):
            yield repr(value).encode()


def _cached(function: _Function, **options: Any) -> _Function:
    compiled = njit(cache=True, **_OPTIONS, **options)(function)
    store = getattr(compiled, "_cache", None)
    if isinstance(store, FunctionCache):
        store.__class__ = _QuickCache if version_info.short <= _NEWEST_TRIED else _Cache
        if isinstance(files := getattr(store, "_cache_file", None), IndexDataCacheFile):
            files.__class__ = _Files
    DEFINED.append(compiled)
    return cast(_Function, compiled)


def loop(function: _Function) -> _Function:
    """A kernel that allocates nothing. It counts no references, so it compiles and runs sooner."""
    return _cached(function, _nrt=False)


def matrix_loop(function: _Function) -> _Function:
    """A `matrix_kernel` that allocates nothing."""
    return _cached(function, _nrt=False, fastmath=_ALGEBRA)


def kernel(function: _Function) -> _Function:
    return _cached(function)


def matrix_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return _cached(function, fastmath=_ALGEBRA)


def _inner(function: _Function, **options: Any) -> _Function:
    """numba would compile it anew for each constant that it is called with."""
    options |= {"no_cpython_wrapper": True}
    compiled = njit(**_OPTIONS, **options)(function)
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: template(
            tuple(map(types.unliteral, given)), named
        )
    return cast(_Function, compiled)


def inner_kernel(function: _Function) -> _Function:
    """For what only other kernels call: it is cached with them, and compiles sooner."""
    return _inner(function)


def inner_loop(function: _Function) -> _Function:
    """An inner kernel that allocates nothing, and so need not count references to its arrays."""
    return _inner(function, _nrt=False, fastmath=_ALGEBRA)
