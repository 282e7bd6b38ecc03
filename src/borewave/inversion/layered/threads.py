"""BLAS on one thread.

These matrices are too small to share out, and idle BLAS threads spin on the cores that the work
needs. One thread also rounds alike in every process.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        return nullcontext()
    limit: AbstractContextManager[object] = _blas().limit(limits=1)
    return limit


@cache
def _blas() -> Any:
    # The controller knows only the libraries that are loaded, and scipy brings its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")
