"""Real processes for a test: the command, Dask's scheduler and workers, and any server. None outlives the test."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pandas as pd
import psutil

BIN = Path(sys.executable).parent
WATCH = Path(__file__).parent / "flows" / "watch"
NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def assert_same_results(folder, other, but_for=()):
    names = [path.name for path in folder.glob("*.parquet")]
    assert len(names) >= 9
    for name in names:
        tables = (pd.read_parquet(each / name).drop(columns=list(but_for), errors="ignore") for each in (folder, other))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def _as_from_a_terminal():
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)


class Started(subprocess.Popen):
    """A process whose output goes to a file, and whose descendants can be told by a mark in their environment."""

    def __init__(self, command, folder, variables):
        self.mark = uuid.uuid4().hex
        self._log = folder / f"{self.mark}.log"
        with self._log.open("w") as log:
            super().__init__(
                list(map(str, command)),
                cwd=folder,
                env=variables | {"TEST_MARK": self.mark, "PYTHONUNBUFFERED": "1"},
                stdout=log,
                stderr=log,
                preexec_fn=_as_from_a_terminal,
            )

    @property
    def output(self):
        return self._log.read_text()

    def says(self, text, times=1):
        until(lambda: self.output.count(text) >= times or self.poll() is not None)
        assert self.output.count(text) >= times, self.output

    def ends(self, status):
        assert self.wait(300) == status and "Traceback" not in self.output, self.output
        return self.output

    def family(self):
        """Itself and all that it started, as long as they live, whoever their parent has become."""
        every = psutil.process_iter(["environ"])
        return [process for process in every if (process.info["environ"] or {}).get("TEST_MARK") == self.mark]

    def prefect_server(self):
        (server,) = (child for child in psutil.Process(self.pid).children() if "prefect_server" in str(child.cmdline()))
        return server


class Processes:
    def __init__(self, folder, variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "DASK"))}
        self.folder, self.variables, self._started = folder, inherited | variables, []

    def start(self, *command, **variables):
        self._started.append(Started(command, self.folder, self.variables | variables))
        return self._started[-1]

    def relcore(self, *arguments, **variables):
        return self.start(BIN / "relcore", *arguments, **variables)

    def scheduler(self, host="127.0.0.1", protocol="tcp", within=()):
        file = self.folder / f"{uuid.uuid4().hex}.json"
        options = "--host", host, "--port", 0, "--protocol", protocol, "--scheduler-file", file
        process = self.start(
            *within, BIN / "dask", "scheduler", *options, "--no-dashboard", "--dashboard-address", f"{host}:0"
        )
        process.address = json.loads(
            until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text())
        )["address"]
        return process

    def worker(self, scheduler, host="127.0.0.1", within=(), memory="auto", **variables):
        options = "--host", host, "--nthreads", 1, "--no-nanny", "--no-dashboard", "--dashboard-address", f"{host}:0"
        options += "--memory-limit", memory
        process = self.start(*within, BIN / "dask", "worker", scheduler.address, *options, **variables)
        process.says("Registered to")
        return process

    def stop_all(self):
        for process in self._started:
            for member in process.family():
                with contextlib.suppress(psutil.Error):
                    member.kill()
            process.wait()
