"""Serving the scheduled flow until the command is stopped."""

import asyncio
import contextlib
import datetime
import hashlib
import platform
import re
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
import tzlocal

from flows.console.logs import is_verbose
from flows.console.printing import say
from flows.options import Options
from flows.runtime.prefect_api import ServerInUse, fault_of_the_server, prefect_api, quiet_prefect, users_server
from flows.runtime.prefect_server import own_folder
from flows.runtime.signals import runs_that_can_be_stopped, stop_signals
from tasks.common.errors import InputError, RunError, printable, quoted
from tasks.storage.access import OWNERS_FILE

_STOP_SECONDS = 20
"""The time that a run has to stop its own workers."""
_LOOK_EVERY_SECONDS = 5
"""How often the server is asked for ticks that are due. A tick starts at most this late."""


def _times(cron: str, timezone: str | None) -> tuple[Any, datetime.datetime]:
    """The schedule, and its next tick."""
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.server.schemas.schedules import CronSchedule as Calendar

    zone = timezone or tzlocal.get_localzone_name() or "UTC"
    try:
        schedule = CronSchedule(cron="* * * * *", timezone=zone)
    except ValueError:
        raise InputError(f"--timezone: {quoted(zone)} is not known. Name one as in Europe/Oslo, or UTC.") from None
    try:
        schedule = CronSchedule(cron=cron, timezone=zone)
        return schedule, asyncio.run(Calendar(cron=cron, timezone=zone).get_dates(n=1))[0]
    except (ValueError, IndexError):
        raise InputError(
            f'--cron: {quoted(cron)} is no schedule. Give minute, hour, day, month and weekday, as in "0 2 * * *".'
        ) from None


def _name(job: Path, out: Path) -> str:
    """The deployment's name. It differs by machine and results folder, so that no schedule takes another's runs."""
    place = hashlib.sha256(f"{platform.node()} {out}".encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '-', f'{job.parent.name}-{job.stem}').strip('-')}-{place[:6]}"


def _is_a_run(child: psutil.Process) -> bool:
    """Whether a child process is a run. Prefect starts each run with `multiprocessing`."""
    try:
        return "--multiprocessing-fork" in child.cmdline()
    except psutil.Error:
        return False


async def _until_stopped(runner: Any, server: ServerInUse, stop_runs: Callable[[], None]) -> None:
    """Serve until a signal comes. A run that is under way is stopped first, while its server can record that."""
    stopping = asyncio.Event()
    loop = asyncio.get_running_loop()
    serving = asyncio.create_task(runner.start())
    while not runner.started and not serving.done():
        await asyncio.sleep(0.05)
    for stop_signal in stop_signals():
        signal.signal(stop_signal, lambda *_: loop.call_soon_threadsafe(stopping.set))
    say("Waiting for the first tick. Ctrl-C stops the schedule.")
    while not (stopping.is_set() or serving.done() or server.has_ended.is_set()):
        await asyncio.sleep(0.2)
    stop_runs()
    deadline = time.monotonic() + _STOP_SECONDS
    while any(map(_is_a_run, psutil.Process().children())) and time.monotonic() < deadline:
        await asyncio.sleep(0.2)
    if server.has_ended.is_set():
        loop.set_exception_handler(lambda *_: None)  # Each of the runner's tasks would print a traceback as it ends.
        raise RunError("Prefect's server has stopped, so no tick would come. Start the schedule again.")
    if not serving.done():
        await runner.astop()
    await asyncio.wait([serving], timeout=_STOP_SECONDS)
    if not stopping.is_set():
        error = serving.exception()
        raise fault_of_the_server(error, f"no longer answers, so no tick would come ({error}).")


@contextlib.contextmanager
def _password_in_a_file(address: str) -> Iterator[Path]:
    """The pages ask for the password. It is not printed, for a service's log may be open to others."""
    from prefect.settings import PREFECT_API_AUTH_STRING, get_current_settings

    file = own_folder(get_current_settings().home) / f"password-{urlsplit(address).port}.txt"
    file.touch(OWNERS_FILE)
    try:
        file.write_text(PREFECT_API_AUTH_STRING.value(), encoding="utf-8")
        yield file
    finally:
        file.unlink(missing_ok=True)


def serve(
    job: Path, out: Path, cron: str, timezone: str | None, port: int, options: Options, settle: float, keep: int | None
) -> None:
    quiet_prefect()
    from prefect.runner import Runner
    from prefect.types.entrypoint import EntrypointType

    from flows.scheduled import reassess

    schedule, first = _times(cron, timezone)
    parameters = {"job": str(job), "out": str(out), "settle": settle, "verify": options.verify.value}
    parameters |= {name: getattr(options, name) for name in ("scheduler", "workers", "work", "direct", "patience")}
    parameters |= {"verbose": is_verbose(), "keep_history": keep}
    with prefect_api(port) as server, runs_that_can_be_stopped() as stop_runs, contextlib.ExitStack() as stack:
        name = _name(job, out)
        runner = Runner(name=name, limit=1, query_seconds=_LOOK_EVERY_SECONDS, prefetch_seconds=0)
        runner.add_flow(
            reassess, name=name, schedules=[schedule], parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
        )
        address = str(users_server())
        say(f"Serving {printable(job)} as the deployment {reassess.name}/{name}, with results in {printable(out)}")
        if server.is_own:
            say(f"Prefect's pages are at {address.removesuffix('/api')}")
            say(f"Their password is in {printable(stack.enter_context(_password_in_a_file(address)))}")
        else:
            say(f"The server is {address}")
        say(f"The first tick is at {first:%Y-%m-%d %H:%M:%S}, {schedule.timezone} time.")
        asyncio.run(_until_stopped(runner, server, stop_runs))
    say("The schedule has stopped.")
