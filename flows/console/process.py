"""Setting up a process that is the command's own: its memory, its workers, its streams and its signals."""

import contextlib
import gc
import io
import os
import signal
import sys
import tempfile

from flows.runtime.signals import stop_signals
from tasks.common.memory import keep_freed_memory

_OBJECTS_BETWEEN_SWEEPS = 1_000_000
"""More than the imports make. Sweeping those is a fifth of a short run, and finds nothing."""
_LONGEST_SOCKET_FOLDER = 70
"""Bytes. Workers are forked through a socket in the temporary folder, whose whole path may have only 107."""


def _fork_the_workers() -> None:
    """From one process that has done their imports. It lasts as long as this one, so `flows.run` does without."""
    with contextlib.suppress(OSError):  # There may be no temporary folder, and most commands need none.
        if sys.platform == "linux" and len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER:
            os.environ.setdefault("DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD", "forkserver")


def set_up_the_process() -> None:
    """Call this before NumPy or Arrow is imported."""
    keep_freed_memory()
    _fork_the_workers()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in a worker. No matrix is large, and idle threads spin.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A joint's name may be in letters that the terminal lacks.
    for stop_signal in set(stop_signals()) - {signal.SIGINT}:
        signal.signal(stop_signal, signal.default_int_handler)
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
