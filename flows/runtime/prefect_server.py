"""A Prefect server on loopback, in a process that ends when its parent does, however that ends.

Run as a script, this file is that process. The parent holds its standard input open, and it ends when that closes.
"""

import asyncio
import contextlib
import importlib.metadata
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

_START_SECONDS = 300  # Its first start builds a database, which takes a quarter of a minute on an idle machine.
_STOP_SECONDS = 5  # A server that has not ended by then is killed.
_READY = "relcore-server "
_DATABASE_SETTING = re.compile("PREFECT_(API|SERVER)_DATABASE_", re.IGNORECASE)


def own_folder(prefect_home: Path) -> Path:
    """The server's folder. Each version of Prefect has its own, for a newer one would migrate the database."""
    return prefect_home / "relcore" / importlib.metadata.version("prefect")


def _variables(folder: Path, settings: dict[str, str]) -> dict[str, str]:
    """The server's environment: the user's settings, but with the database and the pages in the server's folder."""
    theirs = {name: value for name, value in (os.environ | settings).items() if not _DATABASE_SETTING.match(name)}
    return theirs | {
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder / 'prefect.db'}",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "pages"),
    }


def _how_it_ended(server: Any, log: IO[bytes]) -> str:
    """Wait for the server's end, and give its exit status with the last lines of its log."""
    status = server.wait()
    log.seek(0)
    last_lines = " ".join(log.read().decode(errors="replace").strip().splitlines()[-3:])
    end = f"it was killed by signal {-status}" if status < 0 else f"it ended with status {status}"
    return f"{end}: {last_lines}" if last_lines else end


def _address(server: Any, log: IO[bytes], background: ThreadPoolExecutor) -> str:
    """Wait until the server prints its address."""
    ready_lines = (line for line in server.stdout if line.startswith(_READY))
    try:
        if line := background.submit(next, ready_lines, "").result(_START_SECONDS):
            return line.removeprefix(_READY).strip()
        cause = _how_it_ended(server, log)
    except TimeoutError:
        cause = f"it was not ready in {_START_SECONDS} s"
    raise OSError(f"Prefect's server did not start, and --direct does without it: {cause}")


def _watch(server: Any, log: IO[bytes], on_loss: Callable[[str], None]) -> None:
    how = _how_it_ended(server, log)
    if not server.stdin.closed:  # It was not asked to stop.
        on_loss(how)


def _stop(server: Any) -> None:
    server.stdin.close()
    try:
        server.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()


@contextlib.contextmanager
def own_server(
    folder: Path, settings: dict[str, str], port: int | None = None, on_loss: Callable[[str], None] = lambda _: None
) -> Iterator[str]:
    """Run a server, and give the address of its API. If it ends too soon, another thread calls `on_loss` with how.

    With a `port`, the server also schedules runs and shows its pages. If that port is taken, it uses any other.
    """
    from flows.runtime.signals import apart_from_the_terminal  # As a script, this file imports nothing of ours.

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    command = [sys.executable, "-P", __file__, *([] if port is None else [str(port)])]
    options = apart_from_the_terminal()  # The server outlasts a Ctrl-C, and so can record that the run was stopped.
    options.update(env=_variables(folder, settings), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stderr=log, **options) as server,
        ThreadPoolExecutor(1) as background,
    ):
        try:
            address = _address(server, log, background)
            background.submit(_watch, server, log, on_loss)
            yield f"{address}/api"
        finally:
            _stop(server)


def _end_with_the_parent() -> None:
    sys.stdin.read()
    os._exit(0)  # The database is safe from a sudden end, and a graceful one takes seconds.


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


async def _serve(port: int | None) -> None:
    is_temporary = port is None
    listener = _listen(port or 0)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    os.environ |= {"PREFECT_UI_API_URL": "/api", "PREFECT_UI_ENABLED": str(not is_temporary)}
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # Or any web page could drive it.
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
    if server.started:
        print(_READY + address, flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The parent reads no more.
    await serving


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    asyncio.run(_serve(int(sys.argv[1]) if sys.argv[1:] else None))
