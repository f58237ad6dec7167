"""The one decorator that compiles kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba

from vqsuite.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# All but the promise that NaN and infinity never occur, which real input would break.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


@overload
def jit(function: F, /) -> F: ...
@overload
def jit(*, fastmath: bool = False) -> Callable[[F], F]: ...
def jit(function: F | None = None, /, *, fastmath: bool = False) -> Any:
    """Compile a serial kernel that releases the GIL, and keep it in the user's cache.

    Nothing checks bounds, and division follows NumPy. ``fastmath`` lets the compiler reorder sums, which
    it must do to vectorise them.
    """

    def compile(function: F) -> F:
        flags = _FAST_MATH if fastmath else False
        kernel = numba.njit(nogil=True, error_model="numpy", fastmath=flags, no_cfunc_wrapper=True)(function)
        if kernel is not function:  # it is under NUMBA_DISABLE_JIT
            kernel._cache = KernelCache(function, repr(fastmath))
        return kernel

    return compile(function) if function else compile


def inline(function: F) -> F:
    """Compile a piece of a kernel into its callers. Python cannot call it, and it may not allocate."""
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, **flags)(function)


def subroutine(function: F) -> F:
    """As ``inline``, for a large piece that is better compiled once and called."""
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **flags)(function)
