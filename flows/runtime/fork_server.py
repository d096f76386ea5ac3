"""The process from which the command's workers are forked, on Linux.

Python would start it afresh, and it would repeat a second and a half of the command's imports. A copy of the command
has them already. Wherever no copy is made, or it has died, Python starts its own.
"""

import contextlib
import gc
import importlib
import os
import signal
import socket
import sys
import threading
from multiprocessing import forkserver, resource_tracker, util
from pathlib import Path
from typing import Any, NoReturn

import dask

from flows.runtime.proxies import bypass_proxy_for_loopback
from flows.runtime.signals import shielded_from_ctrl_c

WORKER_START = "flows.runtime.worker_start"
_NEEDED_BY_BOTH = ("flows.assessment", "distributed", "fsspec")
_KNOWN_RECORD = {
    *("_forkserver_address", "_forkserver_alive_fd", "_forkserver_pid"),
    *("_inherited_fds", "_lock", "_preload_modules"),
}
"""What Python 3.11 to 3.13 keep of their fork server. It is private, so with any other record no copy is made."""
_USUAL_SWEEPS = 700
"""Objects between two sweeps for garbage, as Python has it. The command sweeps too seldom for a worker's memory."""
_NICENESS = 5
"""With more processes than cores, the command goes first, for the workers' next pieces wait on it."""


def _serve(listener: int, alive: int) -> NoReturn:
    """It keeps none of the command's pipes, for Prefect's server ends only when they are closed."""
    try:
        for descriptor in {int(path.name) for path in Path("/proc/self/fd").iterdir()} - {0, 1, 2, listener, alive}:
            with contextlib.suppress(OSError):  # One of them was for that listing.
                os.close(descriptor)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        gc.set_threshold(_USUAL_SWEEPS)
        os.nice(_NICENESS)
        forkserver.main(listener, alive, [WORKER_START])
    finally:
        os._exit(0)


def copy_for_the_workers() -> None:
    """Call this before any input is read. The copy ends when the command and its workers have."""
    if sys.platform != "linux" or dask.config.get("distributed.worker.multiprocessing-method", "") != "forkserver":
        return
    for name in _NEEDED_BY_BOTH:
        importlib.import_module(name)
    record: Any = getattr(forkserver, "_forkserver", None)
    is_known = getattr(record, "__dict__", {}).keys() == _KNOWN_RECORD and record._forkserver_pid is None
    if not is_known or threading.active_count() > 1:  # Another thread's locks would stay held in the copy.
        return
    bypass_proxy_for_loopback()  # The workers must reach a store as the command does.
    resource_tracker.ensure_running()  # Its first start would lift the shield.
    with socket.socket(socket.AF_UNIX) as listener, shielded_from_ctrl_c():
        listener.bind(address := f"{util.get_temp_dir()}/fork-server")  # Only this user can enter that folder.
        listener.listen()
        alive, keeps_alive = os.pipe()
        if not (pid := os.fork()):
            _serve(listener.fileno(), alive)
    os.close(alive)
    record._forkserver_address, record._forkserver_alive_fd, record._forkserver_pid = address, keeps_alive, pid
