"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner_kernel(function: _Function) -> _Function:
    """For a kernel that only other kernels call: it is cached with them, and compiles sooner."""
    return cast(_Function, njit(error_model="numpy", **_NO_WRAPPERS)(function))
