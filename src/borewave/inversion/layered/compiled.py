"""The one way in which the inversions' kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Cached on disk, and free of the GIL so that an ensemble can use every core."""
    return cast(Function, njit(cache=True, error_model="numpy", nogil=True)(function))
