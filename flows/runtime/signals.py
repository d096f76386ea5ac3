"""Stopping: Ctrl-C goes to every process of a terminal, but only the command should act on it."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_GRACE_SECONDS = 10  # The time that a run has to stop its own workers.
_LOOK_EVERY_SECONDS = 0.2
_STOP_FILE = "RELCORE_STOP_FILE"
"""The variable that names a file by which a schedule asks its run to stop. Windows can only kill another process."""


def stop_signals() -> list[int]:
    """Ctrl-C, and what a service manager sends: SIGTERM, or Ctrl-Break on Windows."""
    return [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def apart_from_the_terminal() -> dict[str, Any]:
    """The options of `Popen` for a process that Ctrl-C does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextlib.contextmanager
def shielded_from_ctrl_c() -> Iterator[None]:
    """Keep Ctrl-C from the threads and processes that start within. On Windows, this process also ignores it."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":
            ignore_ctrl_c = ctypes.windll.kernel32.SetConsoleCtrlHandler  # A new process inherits this setting.
            ignore_ctrl_c(None, True)
            stack.callback(ignore_ctrl_c, None, False)
        else:
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextlib.contextmanager
def runs_that_can_be_stopped() -> Iterator[Callable[[], None]]:
    """Gives a function that asks every run that is started within to stop."""
    with tempfile.TemporaryDirectory(prefix="relcore-") as folder:
        os.environ[_STOP_FILE] = str(file := Path(folder, "stop"))
        try:
            yield file.touch
        finally:
            del os.environ[_STOP_FILE]


def _stop_this_process() -> None:
    """Run this process's handler of SIGTERM. On Windows, `os.kill` would end the process without it."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGTERM)
    else:
        os.kill(os.getpid(), signal.SIGTERM)


def end_with_the_parent() -> None:
    """Have a process that `multiprocessing` started stop cleanly if its parent asks it to, or is killed."""
    if parent := multiprocessing.parent_process():
        stop_file = os.environ.get(_STOP_FILE)

        def watch() -> None:
            while parent.is_alive() and not (stop_file and Path(stop_file).exists()):
                time.sleep(_LOOK_EVERY_SECONDS)
            _stop_this_process()
            time.sleep(_GRACE_SECONDS)  # With its server gone, Prefect would try for minutes to report the end.
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
