"""On the path of every process that a test starts: logs each use of the network, and stops any that is not local.

It also logs which processes import Prefect.
"""

import os
import socket
import sys

_LOG = os.environ.get("WATCHED_SOCKETS")


def _is_a_local_worker():
    """A worker has the command line of the fork server that it came from."""
    return any("multiprocessing.forkserver" in argument for argument in sys.orig_argv)


def _watch(event, arguments):
    if event == "import" and arguments[0] == "prefect":
        with open(f"{_LOG}.prefect", "a") as log:  # noqa: PTH123
            print("worker" if _is_a_local_worker() else "other", file=log)
    if event in ("socket.bind", "socket.connect", "socket.sendto") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0].decode() if isinstance(arguments[0], bytes) else arguments[0]
    else:
        return
    with open(_LOG, "a") as log:  # noqa: PTH123
        print(event, host or "any", file=log)
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise PermissionError(f"{event} of {host} is not on loopback")


if _LOG:
    sys.addaudithook(_watch)
