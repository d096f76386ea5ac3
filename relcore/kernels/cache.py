"""Numba entry points, cached on disk."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable)

COMPILED_SOURCES = (
    "kernels/**/*.py",
    "pipe/burst.py",
    "pipe/profile.py",
    "joint/model.py",
    "joint/pressure.py",
    "joint/state.py",
    "probability/student.py",
)
"""The files whose code or constants end up in machine code."""


@functools.cache
def source_digest(package: Path) -> str:
    sources = []
    for pattern in COMPILED_SOURCES:
        if not (found := sorted(package.glob(pattern))):
            raise FileNotFoundError(f"{package / pattern} is missing, so stale machine code could not be detected")
        sources += found
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code for later processes.

    Numba notices a change only in the file that defines the function. The cache is therefore named after all the
    compiled sources, so that a corrected formula can never be served stale.
    """
    function.__qualname__ += f"_{source_digest(Path(__file__).parents[1])}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written to.
        return njit(**options)(function)
