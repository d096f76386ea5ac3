"""The Prefect server and the Dask cluster that a run starts for itself: who can reach them, and losing the server."""

import re
import socket
import ssl
import sys

import httpx
import psutil
import pytest
from distributed import Client, Security

from tests.files import PLAIN, REAL_PIPE
from tests.processes import until

HELD_BEFORE_ITS_FIRST_STAGE = """
import os, time
from flows import launch
from flows.console.commands import main

def held(*arguments, assessment=launch.assessment):
    print("Held")
    while not os.path.exists("go"):
        time.sleep(0.05)
    return assessment(*arguments)

launch.assessment = held
main()
"""
PAGES = "/json/identity.json", "/info/main/workers.html", "/metrics", "/health", "/api/hello"


@pytest.fixture
def held_run(processes, tmp_path):
    """Gives a run whose servers are up. It goes on when there is a file `go`."""

    def start(row):
        (tmp_path / "a.csv").write_text(f"{PLAIN}\n{row}\n")
        options = *REAL_PIPE, "--out", "out", "--verify", "none", "--workers", 1, "--verbose"
        run = processes.start(sys.executable, "-P", "-c", HELD_BEFORE_ITS_FIRST_STAGE, "run", "a.csv", *options)
        run.says("Held")
        run.says("Dask's scheduler is at")
        return run

    return start


def ports_of(run):
    sockets = (each for process in run.family() for each in process.net_connections("tcp"))
    return {each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN}


def statuses_at(web, port):
    """None at all, if the port does not speak HTTP."""
    try:
        return {web.get(f"http://127.0.0.1:{port}{page}").status_code for page in PAGES}
    except (httpx.ReadError, httpx.RemoteProtocolError):
        return set()


def asks_for_a_certificate(port):
    anyone = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    anyone.check_hostname = False
    anyone.verify_mode = ssl.CERT_NONE
    try:
        with anyone.wrap_socket(socket.create_connection(("127.0.0.1", port), timeout=60)) as connection:
            connection.recv(1)
    except ssl.SSLError as error:
        return "CERTIFICATE_REQUIRED" in str(error)
    return False


@pytest.mark.slow
def test_a_client_without_the_runs_secrets_is_refused_at_every_port(held_run, tmp_path):
    """Another user of the host can see the ports and the command lines, but no process's memory or environment."""
    run = held_run("1,1,9,3,50,20")
    api = re.search(r"own is at (\S+)", run.output)[1]
    scheduler = re.search(r"scheduler is at \w+://(\S+)", run.output)[1]
    with httpx.Client(trust_env=False, timeout=60) as web:
        for credentials in (None, ("relcore", "a guess")):
            assert web.post(f"{api}/flow_runs/filter", auth=credentials).status_code == 401
        for address, security in ((f"tcp://{scheduler}", None), (f"tls://{scheduler}", Security.temporary())):
            with pytest.raises(OSError):
                Client(address, security=security, timeout=1, set_as_default=False)
        answers = {port: statuses_at(web, port) for port in ports_of(run)}
    assert set().union(*answers.values()) == {401, 404}
    others = [port for port, statuses in answers.items() if not statuses]
    assert len(others) == 3 and all(map(asks_for_a_certificate, others))  # The scheduler, the nanny and the worker.
    password = run.prefect_server().environ()["PREFECT_SERVER_API_AUTH_STRING"].partition(":")[2]
    command_lines = str([process.cmdline() for process in run.family()])
    assert len(password) >= 32 and password not in command_lines and "PRIVATE KEY" not in command_lines

    (tmp_path / "go").touch()
    assert "Warning: the results are whole" not in run.ends(0)
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and password.encode() in file.read_bytes()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "status", "end"), [("1,1,9,3,50,20", 0, "Results are in"), ("1,1,9,12,5,2", 2, "row 2")]
)
def test_a_server_that_is_killed_is_noticed_at_once_and_the_run_ends_as_it_would_have(
    held_run, tmp_path, row, status, end
):
    run = held_run(row)
    run.prefect_server().kill()
    until(lambda: "server has stopped, so nothing more is recorded: it was killed by signal 9" in run.output, 60)
    (tmp_path / "go").touch()
    assert end in run.ends(status)


@pytest.mark.slow
def test_a_local_cluster_that_does_not_start_in_time_is_an_error_that_names_it(processes, tmp_path):
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,9,3,50,20\n")
    script = (
        "from flows.runtime import dask_cluster, prefect_flow; from flows.console.commands import main\n"
        "dask_cluster._START_SECONDS = 0.001; prefect_flow.run_as_flow = lambda assessment, out: assessment(); main()"
    )
    run = processes.start(
        sys.executable, "-P", "-c", script, "run", "a.csv", *REAL_PIPE, "--out", "out", "--workers", 1
    )
    assert "the local Dask cluster failed to start, or took over 0.001 s" in run.ends(1)
    until(lambda: not run.family(), 60)
