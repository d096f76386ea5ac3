"""A Prefect server on loopback, in a process that ends when its parent does, however that ends.

Run as a script, this is that process. It starts in half the time of Prefect's own temporary server.
"""

import asyncio
import contextlib
import gc
import importlib.metadata
import json
import os
import queue
import re
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_STOP_SECONDS = 5  # It ends at once when asked. One that does not is killed.
_READY = "relcore-server "
_OF_A_DATABASE = re.compile("PREFECT_(API|SERVER)_DATABASE_", re.IGNORECASE)
_LIBRARIES = (
    *("sqlalchemy.ext.asyncio", "sqlalchemy.dialects.postgresql", "asyncpg", "alembic.command", "docket", "fastapi"),
    *("uvicorn", "httpx", "httpcore", "jinja2", "jsonschema", "pydantic_settings", "cryptography.fernet"),
    *("griffe", "coolname", "fsspec", "slugify", "websockets.asyncio.client", "yaml", "pathspec", "prometheus_client"),
)
"""The larger of those that Prefect's server uses. Prefect itself must wait, for it reads its settings as it loads."""
_ROUTES_OF_A_RUN = ("/admin", "/artifacts", "/csrf-token", "/events", "/flow_runs", "/flows", "/logs", "/task_runs")


def own_folder(prefect_home: Path) -> Path:
    """A server migrates the database that it opens, after which no older Prefect can. So each version has its own."""
    return prefect_home / "relcore" / importlib.metadata.version("prefect")


def _variables(folder: Path, settings: dict[str, str]) -> dict[str, str]:
    """The user's settings, but for those of their database. Prefect copies its pages to a folder that it can write."""
    theirs = {name: value for name, value in (os.environ | settings).items() if not _OF_A_DATABASE.match(name)}
    return theirs | {
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder / 'prefect.db'}",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "pages"),
    }


class _ServerProcess:
    """It loads its libraries at once, and serves when it is given its settings."""

    def __init__(self) -> None:
        from flows.runtime.signals import apart_from_the_terminal  # As a script, this file imports nothing of ours.

        with contextlib.ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            options = apart_from_the_terminal()  # It outlasts a Ctrl-C, and so can record that the run was stopped.
            options.update(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log, text=True)
            self._process: Any = stack.enter_context(subprocess.Popen([sys.executable, "-P", __file__], **options))
            self._stack = stack.pop_all()

    def serve(self, variables: dict[str, str], port: int | None) -> None:
        with contextlib.suppress(OSError):  # If it has ended, `address` says why.
            print(json.dumps([variables, port]), file=self._process.stdin, flush=True)

    def address(self) -> str:
        """Wait until it serves."""
        if ready := next((line for line in self._process.stdout if line.startswith(_READY)), None):
            return str(ready).removeprefix(_READY).strip()
        self._log.seek(0)
        cause = self._log.read().decode(errors="replace").strip().splitlines()[-3:]
        raise OSError(f"Prefect's server did not start, and --direct does without it: {' '.join(cause)}")

    def close(self) -> None:
        with self._stack:
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            try:
                self._process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()


_STARTED_AHEAD: list[_ServerProcess] = []


@contextlib.contextmanager
def server_started_ahead() -> Iterator[None]:
    """For a run that may need its own server. Much of that start is then done while the command loads and checks."""
    _STARTED_AHEAD.append(_ServerProcess())
    try:
        yield
    finally:
        end_unused_server()


def is_started_ahead() -> bool:
    return bool(_STARTED_AHEAD)


def end_unused_server() -> None:
    while _STARTED_AHEAD:
        _STARTED_AHEAD.pop().close()


@contextlib.contextmanager
def own_server(
    folder: Path, settings: dict[str, str], port: int | None = None, meanwhile: Callable[[], object] = object
) -> Iterator[str]:
    """Gives the address of its API. With a `port` it also schedules and shows its pages, there or else on any port."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with contextlib.closing(_STARTED_AHEAD.pop() if _STARTED_AHEAD else _ServerProcess()) as server:
        server.serve(_variables(folder, settings), port)
        meanwhile()
        yield f"{server.address()}/api"


def _follow_the_parent(orders: queue.SimpleQueue) -> None:
    for line in sys.stdin:
        orders.put(json.loads(line))
    os._exit(0)  # Its database is safe from a sudden end, and a graceful one takes seconds.


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


def _put_a_runs_routes_first(api: Any) -> None:
    """FastAPI builds each group of routes that it passes on the way to the right one, at a cost of 30 ms or so."""
    with contextlib.suppress(AttributeError):  # Another version of Prefect may keep them elsewhere.
        api.API_ROUTERS = tuple(sorted(api.API_ROUTERS, key=lambda router: router.prefix not in _ROUTES_OF_A_RUN))


async def _serve(listener: socket.socket, is_temporary: bool) -> None:
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    os.environ |= {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_ENABLED": str(not is_temporary)}
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # Or any web page could drive it.
    import locket
    import uvicorn
    from prefect.server.api import server as api
    from prefect.settings import get_current_settings

    _put_a_runs_routes_first(api)
    server = uvicorn.Server(uvicorn.Config(api.create_app(ephemeral=is_temporary), log_level="error", lifespan="on"))
    home = get_current_settings().home
    with locket.lock_file(home / "relcore-start.lock"):  # Two first starts would both build the database.
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started and not serving.done():
            await asyncio.sleep(0.02)
    gc.freeze()
    gc.enable()
    if server.started:
        print(_READY + address, flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The parent reads no more.
    await serving


def _main() -> None:
    orders: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_follow_the_parent, args=[orders], daemon=True).start()
    gc.disable()
    for name in _LIBRARIES:
        with contextlib.suppress(ImportError):  # Another version of Prefect may do without it.
            importlib.import_module(name)
    variables, port = orders.get()
    os.environ.clear()
    os.environ.update(variables)
    asyncio.run(_serve(_listen(port or 0), is_temporary=port is None))


if __name__ == "__main__":
    _main()
