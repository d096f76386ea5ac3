"""By default glibc hands each large array's memory straight back, and the next array pays to get it again.

That is a fifth of an ingest, and more under Dask's own setting. Each thread also has a heap of its own, which no other
can reuse, and which is handed back whatever the settings.
"""

import ctypes
import os
import sys

_KEPT_BYTES, _LARGEST_KEPT_ARRAY = 256 << 20, 32 << 20  # A few batches' worth, and the most that glibc allows.
_SETTINGS = {
    "MALLOC_TRIM_THRESHOLD_": (-1, _KEPT_BYTES),
    "MALLOC_MMAP_THRESHOLD_": (-3, _LARGEST_KEPT_ARRAY),
    "MALLOC_ARENA_MAX": (-8, 1),
}
"""By its variable: each one's number in malloc.h, and its value."""

_ARROW = {"ARROW_DEFAULT_MEMORY_POOL": "system"} if sys.platform == "linux" else {}
"""Arrow's own allocator hands memory back within a second, and shares none with NumPy."""

WORKER_VARIABLES = {name: value for name, (_, value) in _SETTINGS.items()} | _ARROW
"""The same settings, for a process that is yet to start."""


def keep_freed_memory() -> None:
    """Call this before Arrow is imported."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _SETTINGS.values():
            tune(*setting)
        for name, value in _ARROW.items():
            os.environ.setdefault(name, value)
