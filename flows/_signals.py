"""Ctrl-C goes to every process of a terminal, but only the command should act on it."""

import contextlib
import signal
from collections.abc import Iterator


@contextlib.contextmanager
def shielded_from_ctrl_c() -> Iterator[None]:
    """For the threads and processes that start within. A Prefect server that died would be called for minutes."""
    mask = getattr(signal, "pthread_sigmask", None)
    before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else set()
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, before)
