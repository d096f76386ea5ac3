"""A Prefect server on loopback, in a process that ends when its parent does, however that ends.

Run as a script, this is that process. It starts in half the time of Prefect's own temporary server.
"""

import asyncio
import contextlib
import gc
import importlib.metadata
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

_STOP_SECONDS = 5  # It ends at once when asked. One that does not is killed.
_READY = "relcore-server "
_DATABASE = "prefect.db"
_OF_A_DATABASE = re.compile("PREFECT_(API|SERVER)_DATABASE_", re.IGNORECASE)


def own_folder(prefect_home: Path) -> Path:
    """A server migrates the database that it opens, after which no older Prefect can. So each version has its own."""
    return prefect_home / "relcore" / importlib.metadata.version("prefect")


def _variables(folder: Path, settings: dict[str, str]) -> dict[str, str]:
    """The user's settings, but for those of their database. Prefect copies its pages to a folder that it can write."""
    theirs = {name: value for name, value in (os.environ | settings).items() if not _OF_A_DATABASE.match(name)}
    return theirs | {
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder / _DATABASE}",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "pages"),
    }


@contextlib.contextmanager
def own_server(
    folder: Path, settings: dict[str, str], port: int | None = None, meanwhile: Callable[[], object] = object
) -> Iterator[str]:
    """Gives the address of its API. With a `port` it also schedules and shows its pages, there or else on any port."""
    from flows.runtime.prefect_database import create_database  # As a script, this file imports nothing of relcore's.
    from flows.runtime.signals import apart_from_the_terminal

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    create_database(folder / _DATABASE)
    command = [sys.executable, "-P", __file__, str(port or 0), "temporary" if port is None else "whole"]
    with tempfile.TemporaryFile() as log:
        options = apart_from_the_terminal()  # It outlasts a Ctrl-C, and so can record that the run was stopped.
        options.update(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)
        server = subprocess.Popen(command, env=_variables(folder, settings), text=True, **options)
        assert server.stdin and server.stdout
        with server:
            try:
                meanwhile()
                if not (ready := next((line for line in server.stdout if line.startswith(_READY)), None)):
                    log.seek(0)
                    cause = log.read().decode(errors="replace").strip().splitlines()[-3:]
                    raise OSError(f"Prefect's server did not start, and --direct does without it: {' '.join(cause)}")
                yield f"{ready.removeprefix(_READY).strip()}/api"
            finally:
                server.stdin.close()
                try:
                    server.wait(_STOP_SECONDS)
                except subprocess.TimeoutExpired:
                    server.kill()


def _end_with_the_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)  # Its database is safe from a sudden end, and a graceful one takes seconds.


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


async def _serve(listener: socket.socket, is_temporary: bool) -> None:
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    os.environ |= {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_ENABLED": str(not is_temporary)}
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # Or any web page could drive it.
    gc.disable()
    import locket
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=is_temporary), log_level="error", lifespan="on"))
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


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    asyncio.run(_serve(_listen(int(sys.argv[1])), sys.argv[2] == "temporary"))
