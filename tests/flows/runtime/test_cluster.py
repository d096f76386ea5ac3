"""Runs on a real Dask scheduler and worker processes, through their failures."""

import json
import os
import re
import shutil
import signal
import subprocess
import uuid
from pathlib import Path

import fsspec
import psutil
import pytest
from distributed import Security

from flows.console.progress import Bar
from flows.runtime import prefect_flow
from flows.runtime.dask_workers import DaskWorkers
from tests.files import ROOT
from tests.processes import BIN, assert_same_results, contents, free_port, until


def batches_in(folder):
    return list(folder.glob(".relcore/work/form-*/betas.parquet"))


@pytest.fixture
def run_on(relcore, network, tmp_path, monkeypatch):
    """The command in this process, and without Prefect, which is slow to start. `midway` is called after 2 batches."""

    def run(scheduler, *options, midway=None, job=network / "job.toml", out=tmp_path / "out"):
        done = []

        def advance(bar, defects):
            if midway and not done and len(batches_in(out)) >= 2:
                done.append(True)
                midway()

        if midway:  # So that much is still to do then, however busy the machine.
            monkeypatch.setattr("tasks.segment.batches._BATCHES_PER_LINE", 8)
        monkeypatch.setattr(Bar, "advance", advance)
        monkeypatch.setattr(prefect_flow, "run_as_flow", lambda assessment, out: assessment())
        return relcore("run", job, "--out", out, "--verify", "none", "--scheduler", scheduler.address, *options)

    return run


@pytest.mark.slow
def test_a_worker_that_is_killed_midway_changes_no_number(processes, run_on, network, tmp_path):
    scheduler, when_killed = processes.scheduler(), []
    doomed, _ = processes.worker(scheduler), processes.worker(scheduler)
    ran = run_on(scheduler, midway=lambda: (doomed.kill(), when_killed.extend(batches_in(tmp_path / "out"))))
    assert ran.status == 0 and len(when_killed) < len(batches_in(ran.folder)), ran.err
    assert_same_results(network / "direct", ran.folder)


@pytest.mark.slow
def test_a_worker_that_joins_late_takes_its_share_and_changes_no_number(processes, run_on, network):
    scheduler = processes.scheduler()
    first = processes.worker(scheduler)

    def join():
        first.send_signal(signal.SIGSTOP)  # Or it would finish all before the second had started.
        processes.worker(scheduler)
        before = len(batches_in(processes.folder / "out"))
        until(lambda: len(batches_in(processes.folder / "out")) > before)
        first.send_signal(signal.SIGCONT)

    ran = run_on(scheduler, midway=join)
    assert ran.status == 0, ran.err
    assert_same_results(network / "direct", ran.folder)


@pytest.mark.slow
def test_two_lines_are_read_on_two_workers_from_listings_that_only_the_command_can_reach(
    processes, run_on, network, tmp_path, monkeypatch
):
    """fsspec's memory:// is in this process alone."""
    folder = f"memory://{uuid.uuid4().hex}"
    for listing in network.glob("*.csv"):
        fsspec.filesystem("memory").pipe_file(f"{folder}/{listing.name}", listing.read_bytes())
    (tmp_path / "job.toml").write_text((network / "job.toml").read_text().replace('file = "', f'file = "{folder}/'))
    scheduler = processes.scheduler()
    processes.worker(scheduler), processes.worker(scheduler)
    # A worker that was busy with the kernels could leave all the reading to the other.
    monkeypatch.setattr(DaskWorkers, "warm_up", lambda *_: None)
    ran = run_on(scheduler, "--verbose", job=tmp_path / "job.toml")
    assert_same_results(network / "direct", ran.folder)
    readers = dict(re.findall(r'read_run: \S+ of line "(\w+)" is done, by (tcp://\S+)', ran.err))
    assert set(readers) == {"north", "coast", "spur"} and len(set(readers.values())) == 2


@pytest.mark.slow
def test_a_driver_that_is_killed_leaves_no_process_and_resumes(processes, run_on, network, tmp_path):
    scheduler = processes.scheduler()
    processes.worker(scheduler)
    driver = processes.relcore(
        "run", network / "job.toml", "--out", "out", "--verify", "none", "--scheduler", scheduler.address
    )
    until(lambda: len(batches_in(tmp_path / "out")) >= 2 or driver.poll() is not None)
    driver.kill()
    until(lambda: not driver.family(), 30)
    assert not (tmp_path / "out" / "manifest.json").exists()
    ran = run_on(scheduler)
    assert 0 < int(re.search(r"Assessing .* of which ([\d,]+) are done", ran.err)[1].replace(",", "")) < 40_000
    assert_same_results(network / "direct", ran.folder)
    assert not [*ran.folder.rglob("*.partial"), *ran.folder.glob(".relcore/work/run-*")]


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_falls_silent_leaves_the_last_results(processes, run_on, assess, fate):
    before = contents(assess(["1,1,9,3,50,20"]).folder)
    scheduler = processes.scheduler()
    processes.worker(scheduler)
    ran = run_on(scheduler, "--patience", 5, midway=lambda: scheduler.send_signal(fate))
    assert ran.status == 1 and f"scheduler at {scheduler.address} is lost" in ran.err and "Traceback" not in ran.err
    assert contents(ran.folder) == before


@pytest.mark.slow
def test_a_cluster_that_cannot_do_the_work_is_refused_before_it_starts(processes, run_on, tmp_path):
    scheduler = processes.scheduler()
    assert "has had no worker for 1 s" in run_on(scheduler, "--patience", 1).err

    for package in ("relcore", "tasks", "flows"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "other" / "relcore" / "pipe" / "burst.py").open("a") as source:
        source.write("# Another version.\n")
    (tmp_path / "none" / "tasks").mkdir(parents=True)
    (tmp_path / "none" / "tasks" / "__init__.py").touch()
    for name in ("other", "none"):
        processes.worker(scheduler, PYTHONPATH=f"{tmp_path / name}:{processes.variables['PYTHONPATH']}")
    processes.worker(scheduler)
    ran = run_on(scheduler)
    assert ran.status == 1 and "of 3 workers, 2 cannot take this run" in ran.err
    assert "it has relcore" in ran.err and "it lacks this version" in ran.err and not batches_in(ran.folder)
    assert "it cannot use the working folder" in run_on(scheduler, "--work", "memory://only-here").err

    scheduler.kill()
    assert "no Dask scheduler answers" in run_on(scheduler, "--patience", 1).err


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=160m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("only root can make a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
def test_a_full_disk_at_any_stage_leaves_the_last_results(processes, run_on, network, small_disk):
    scheduler, out = processes.scheduler(), small_disk / "out"
    processes.worker(scheduler)
    assert run_on(scheduler, job=ROOT / "data" / "example" / "job.toml", out=out).status == 0
    before, stages = contents(out), []
    (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free))
    while "Writing" not in stages:
        ran = run_on(scheduler, out=out)
        assert ran.status == 1 and "No space left" in ran.err and contents(out) == before
        stages.extend(line.split()[0] for line in ran.err.splitlines()[-2:-1])
        freed = 8 << 20 if "Reading" in stages else 1 << 20  # Reading the listings takes little room.
        os.truncate(small_disk / "filler", (small_disk / "filler").stat().st_size - freed)
    assert {"Reading", "Assessing"} <= set(stages)
    (small_disk / "filler").unlink()
    ran = run_on(scheduler, out=out)
    assert ran.status == 0, ran.err
    assert_same_results(network / "direct", ran.folder)


@pytest.mark.slow
def test_an_object_store_holds_the_listings_and_the_work_of_a_cluster_on_tls(processes, relcore, tmp_path):
    import s3fs

    relcore("example", network := tmp_path / "network", "--defects", 300, "--runs", 2)
    relcore("run", network / "job.toml", "--out", network / "direct", "--direct", "--verify", "none")
    port, secret = free_port(), Security.temporary()
    processes.start(BIN / "moto_server", "-H", "127.0.0.1", "-p", port).says("Running on")
    for name, text in {"cert": secret.tls_ca_file, "key": secret.tls_client_key}.items():
        (tmp_path / f"{name}.pem").write_text(text)
    tls = {f"{role}__{name.upper()}": name for role in ("SCHEDULER", "WORKER", "CLIENT") for name in ("cert", "key")}
    processes.variables |= {
        f"DASK_DISTRIBUTED__COMM__TLS__{key}": f"{tmp_path}/{name}.pem"
        for key, name in (tls | {"CA_FILE": "cert"}).items()
    }
    processes.variables |= {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True", "AWS_EC2_METADATA_DISABLED": "true"}
    processes.variables |= {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "a",
        "AWS_SECRET_ACCESS_KEY": "b",
    }
    bucket = s3fs.S3FileSystem(key="a", secret="b", endpoint_url=f"http://127.0.0.1:{port}", use_listings_cache=False)
    bucket.mkdir("ili")
    bucket.pipe_file("ili/work/mine.txt", b"Not relcore's.")
    for listing in network.glob("*.csv"):
        bucket.put_file(listing, f"ili/in/{listing.name}")
    (tmp_path / "job.toml").write_text((network / "job.toml").read_text().replace('file = "', 'file = "s3://ili/in/'))
    scheduler = processes.scheduler(protocol="tls")
    processes.worker(scheduler), processes.worker(scheduler)
    options = "--verify", "none", "--work", "s3://ili/work"
    processes.relcore("run", "job.toml", "--out", "out", *options, "--scheduler", scheduler.address).ends(0)
    assert scheduler.address.startswith("tls://") and not batches_in(tmp_path / "out")
    assert_same_results(network / "direct", tmp_path / "out")
    assert bucket.exists("ili/work/mine.txt") and len(bucket.glob("ili/work/*/form-*/betas.parquet")) == 3
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["inputs"][0]["file"].startswith("s3://ili/in/")


@pytest.fixture
def hosts():
    """A hub and two others, each a network namespace, on a bridge in the hub that leads nowhere else."""
    names = [f"relcore-{uuid.uuid4().hex[:8]}" for _ in range(3)]

    def ip(words):
        subprocess.run(["ip", *words.split()], check=True, capture_output=True)

    try:
        try:
            for name in names:
                ip(f"netns add {name}")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("network namespaces need root, and iproute2")
        ip(f"-n {names[0]} link add net type bridge")
        for number, name in enumerate(names):
            if number:
                ip(f"-n {names[0]} link add to{number} master net up type veth peer name net netns {name}")
            for words in (f"address add 192.168.77.{number + 1}/24 dev net", "link set net up", "link set lo up"):
                ip(f"-n {name} {words}")
        yield [{"host": f"192.168.77.{i + 1}", "within": ("ip", "netns", "exec", name)} for i, name in enumerate(names)]
    finally:
        for name in names if shutil.which("ip") else ():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
def test_workers_in_their_own_network_namespaces(hosts, processes, network, tmp_path):
    del processes.variables["WATCHED_SOCKETS"]
    hub, *others = hosts
    scheduler = processes.scheduler(**hub)
    workers = [processes.worker(scheduler, **host) for host in others]
    assert (
        len({Path(f"/proc/{process.pid}/ns/net").readlink() for process in (scheduler, *workers, psutil.Process())})
        == 4
    )
    options = "--out", "out", "--verify", "none", "--scheduler", scheduler.address
    processes.start(*hub["within"], BIN / "relcore", "run", network / "job.toml", *options).ends(0)
    assert_same_results(network / "direct", tmp_path / "out")
