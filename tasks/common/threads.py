"""Arrow and NumPy release the interpreter, so work on separate columns or files can share the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
_MOST_THREADS = 4
"""There are seldom more large columns or files than this, and each thread holds one in memory."""


def thread_map(work: Callable[..., Result], *arguments: Iterable) -> list[Result]:
    """The results of `map`, worked out on several threads."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        return list(threads.map(work, *arguments))
