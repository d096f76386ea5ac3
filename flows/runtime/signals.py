"""Stopping: Ctrl-C goes to every process of a terminal, but only the command should act on it."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator

_GRACE_SECONDS = 10  # For a run to stop its own workers.


@contextlib.contextmanager
def shielded_from_ctrl_c() -> Iterator[None]:
    """For the threads and processes that start within."""
    mask = getattr(signal, "pthread_sigmask", None)
    before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else set()
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, before)


def end_with_the_parent() -> None:
    """Have a process that `multiprocessing` started stop cleanly if its parent is killed."""
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(_GRACE_SECONDS)  # With its server gone, Prefect would try for minutes to report the end.
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
