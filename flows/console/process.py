"""Setting up a process that is the command's own: its memory, its workers, its streams and its signals."""

import atexit
import contextlib
import ctypes
import gc
import io
import os
import signal
import sys
import tempfile

from flows.runtime.signals import stop_signals

_MALLOC_SETTINGS = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 256 << 20),  # Bytes that are kept once they are freed: a few batches' worth.
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 << 20),  # The largest array that is kept. glibc allows no more.
    "MALLOC_ARENA_MAX": (-8, 1),  # All threads share one heap.
}
"""For each of glibc's variables, the setting's number in malloc.h and the value that relcore gives it."""
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""More than the imports make. Searching those for garbage takes a fifth of a short run, and finds nothing."""
_LONGEST_SOCKET_FOLDER = 70
"""Bytes. Workers are forked through a socket in the temporary folder, whose whole path may have only 107."""


def _keep_freed_memory() -> None:
    """Have glibc keep freed memory for the next array, unless the user has set it up otherwise.

    Handing memory back and getting it again takes a fifth of an ingest. Workers inherit the variables. This process
    has read its own already, so it calls `mallopt`.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow then shares its memory with NumPy.
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is None or "glibc.malloc." in os.environ.get("GLIBC_TUNABLES", ""):
        return
    for variable, (setting, value) in _MALLOC_SETTINGS.items():
        if variable not in os.environ:
            os.environ[variable] = str(value)
            mallopt(setting, value)


def _use_a_fork_server() -> None:
    """Have Dask fork its workers from one process. That process lasts as long as this one, so `flows.run` has none."""
    with contextlib.suppress(OSError):  # There may be no temporary folder, and most commands need none.
        if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER:
            os.environ.setdefault("DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD", "forkserver")


def set_up_the_process() -> None:
    """Call this before NumPy or Arrow is imported."""
    if sys.platform == "linux":
        _keep_freed_memory()
        _use_a_fork_server()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Python's last search for garbage would only delay the exit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in a worker. No matrix is large, and idle threads spin.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A joint's name may be in letters that the terminal lacks.
    for stop_signal in set(stop_signals()) - {signal.SIGINT}:
        signal.signal(stop_signal, signal.default_int_handler)
