"""Proxies and stopping on Windows and macOS, by stand-ins for what only those systems have."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import threading
import urllib.request
from types import SimpleNamespace
from unittest import mock

import httpx
import pytest

from flows.runtime import prefect_server, proxies, signals
from tests.servers import web_server


@pytest.fixture
def no_proxy_variables():
    others = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    with mock.patch.dict(os.environ, others, clear=True):
        yield


def test_the_systems_proxy_still_serves_all_but_loopback(no_proxy_variables, monkeypatch):
    with web_server(lambda _: (200, b"proxy")) as proxy, web_server(lambda _: (200, b"server")) as server:
        # This is how urllib defines it on Windows and macOS.
        monkeypatch.setattr(
            urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or {"http": proxy}
        )
        proxies.bypass_proxy_for_loopback()
        assert urllib.request.getproxies() == {"http": proxy, "no": "127.0.0.1"}
        assert httpx.get(server).text == "server"
        assert httpx.get(server.replace("127.0.0.1", "localhost")).text == "proxy"


def test_with_no_proxy_server_nothing_is_set_and_a_users_exceptions_are_kept(no_proxy_variables):
    proxies.bypass_proxy_for_loopback()
    assert not urllib.request.getproxies()
    os.environ |= {"https_proxy": "http://127.0.0.1:1", "NO_PROXY": "files.example"}
    for _ in range(2):
        proxies.bypass_proxy_for_loopback()
    assert urllib.request.getproxies()["no"] == "files.example,127.0.0.1"


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(signals, "sys", SimpleNamespace(platform="win32"))


def test_on_windows_the_workers_start_with_ctrl_c_ignored(windows, monkeypatch):
    kernel = mock.Mock()
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    with signals.shielded_from_ctrl_c():
        kernel.SetConsoleCtrlHandler.assert_called_once_with(None, True)
    kernel.SetConsoleCtrlHandler.assert_called_with(None, False)


def test_on_windows_the_server_starts_in_a_process_group_of_its_own(windows, monkeypatch, tmp_path):
    class Started(Exception):
        """Ends the call before it waits for the server."""

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", start := mock.Mock(side_effect=Started))
    with pytest.raises(Started), prefect_server.own_server(tmp_path, {}):
        pass
    assert start.call_args.kwargs["creationflags"] == 0x200


@pytest.mark.parametrize("cause", ["it is asked to", "its parent is gone"])
def test_on_windows_a_run_stops_by_its_own_handler_and_is_not_killed(windows, monkeypatch, cause):
    handled, ended, parent = threading.Event(), threading.Event(), mock.Mock()
    system = SimpleNamespace(environ={}, kill=mock.Mock(), _exit=lambda _: ended.set())
    monkeypatch.setattr(signals, "os", system)
    monkeypatch.setattr(signals, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    before = signal.signal(signal.SIGTERM, lambda *_: handled.set())
    try:
        with signals.runs_that_can_be_stopped() as stop_runs:
            signals.end_with_the_parent()
            assert not ended.wait(0.3)
            if cause == "it is asked to":
                stop_runs()
            else:
                parent.is_alive.return_value = False
            assert ended.wait(30) and handled.wait(30) and not system.kill.called
    finally:
        signal.signal(signal.SIGTERM, before)
