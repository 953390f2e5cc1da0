"""The two ways that functions are compiled, with their signatures kept for type checking."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

unsigned = np.uint64
"""Wraps an index in a hot loop, which spares it the test for a negative one."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and releasing the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it. It cannot allocate or return arrays.

    That spares it Numba's reference counting, an atomic operation for each array on each call.
    """
    return cast(Function, numba.njit(forceinline=True, _nrt=False, nogil=True, error_model="numpy")(function))
