"""The files of deploy/. There is no container engine here, so those for containers are only read."""

import re
import sys

import pytest
import yaml
from dask.utils import parse_timedelta

from tests.files import PLAIN, REAL_PIPE, ROOT
from tests.processes import until

DEPLOY = ROOT / "deploy"
ONE_WORKER_ON_LOOPBACK = f"""
import sys
sys.path.append({str(DEPLOY)!r})
import slurm
slurm.WORKERS, slurm.INTERFACE = 1, "lo"
sys.exit(slurm.main(sys.argv[1:]))
"""
SBATCH = """#!/bin/sh
# Keeps each job's script, and runs it.
job=$(mktemp job-XXXXXX)
cp "$1" "$job"
bash "$job" >> workers.txt 2>&1 &
echo "Submitted batch job $!"
"""


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def test_the_deployment_takes_no_lease_whose_loss_would_cancel_a_run():
    assert not any("concurrency_limit" in deployment for deployment in read("prefect.yaml")["deployments"])


def test_compose_does_not_start_without_a_password_for_prefect():
    services = read("compose.yaml")["services"]
    password = services["prefect"]["environment"]["PREFECT_SERVER_API_AUTH_STRING"]
    assert re.fullmatch(r"\$\{\w+:\?.*}", password)
    assert services["schedule"]["environment"]["PREFECT_API_AUTH_STRING"] == password


def test_workers_in_containers_have_a_memory_limit():
    (container,) = read("kubernetes.yaml")["spec"]["worker"]["spec"]["containers"]
    limit = container["args"][container["args"].index("--memory-limit") + 1]
    assert limit == container["resources"]["limits"]["memory"] + "B"
    assert "--memory-limit" in read("compose.yaml")["services"]["worker"]["command"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="SLURM is for Linux")
def test_on_slurm_a_worker_that_ends_is_replaced_and_none_outlives_its_job(processes, tmp_path):
    (tmp_path / "bin").mkdir()
    for name, script in {"sbatch": SBATCH, "scancel": "#!/bin/sh\n"}.items():
        (tmp_path / "bin" / name).write_text(script)
        (tmp_path / "bin" / name).chmod(0o700)
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,9,3,50,20\n")
    variables = {
        "PATH": f"{tmp_path / 'bin'}:{processes.variables['PATH']}",
        "HOME": str(tmp_path),
        "PYTHONSAFEPATH": "1",
        "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "100ms",
    }
    options = *REAL_PIPE, "--out", "out", "--verify", "none", "--verbose"
    run = processes.start(sys.executable, "-c", ONE_WORKER_ON_LOOPBACK, "a.csv", *options, **variables)
    until(lambda: (log := tmp_path / "workers.txt").exists() and "Registered to" in log.read_text())
    (worker,) = (process for process in run.family() if "--lifetime" in process.cmdline())
    worker.terminate()
    output = run.ends(0)
    first, second = (job.read_text() for job in tmp_path.glob("job-*"))
    assert "scheduler is at tls://" in output and "PRIVATE KEY" not in first + second and "--memory-limit" in first
    hours, minutes = map(int, re.search(r"#SBATCH -t (\d+):(\d+)", first).groups())
    assert sum(map(parse_timedelta, re.findall(r"--lifetime\S* (\S+)", first))) < 3600 * hours + 60 * minutes
