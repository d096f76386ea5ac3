"""Arrow and NumPy release the interpreter, so work on separate columns or files can share the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def side_by_side(work: Callable[..., Result], *arguments: Iterable) -> list[Result]:
    """`map`, on threads."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
        return list(threads.map(work, *arguments))
