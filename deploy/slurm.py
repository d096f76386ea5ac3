"""Assess a job on SLURM, through dask-jobqueue. The nodes must see this Python environment, the results and your home.

python deploy/slurm.py JOB.toml --out DIR
"""

import os
import subprocess
import sys
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security

WORKERS = 32
MEMORY = "2GiB"
"""For each worker. It is both what SLURM is asked for and Dask's --memory-limit."""
INTERFACE = "ib0"
"""The network that the nodes share."""
WALLTIME = "02:00:00"
LIFETIME = ["--lifetime", "110m", "--lifetime-stagger", "5m"]
"""Each worker leaves before SLURM would kill it, and they do not all leave at once."""
PATIENCE_SECONDS = 3600
"""The longest wait for a worker. The queue may be long."""


def client_settings(security: Security) -> dict[str, str]:
    """The run's certificate and key, for the command's environment. Other users can read a command line."""
    return {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": security.tls_client_cert,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY": security.tls_client_key,
    }


def main(arguments: list[str]) -> int:
    security = Security.temporary()
    with (
        dask.config.set({"distributed.scheduler.http.routes": []}),  # Dask's web ports ask for no certificate.
        SLURMCluster(
            cores=1,
            processes=1,  # Dask replaces a job that has ended only if it held a single worker.
            memory=MEMORY,
            walltime=WALLTIME,
            interface=INTERFACE,
            security=security,
            shared_temp_directory="~",  # The workers' key is kept here during the run, for you alone to read.
            worker_extra_args=[*LIFETIME, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
            job_script_prologue=["export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'"],
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        cluster.adapt(minimum=WORKERS, maximum=WORKERS)
        options = ["--scheduler", cluster.scheduler_address, "--patience", str(PATIENCE_SECONDS)]
        command = [Path(sys.executable).with_name("relcore"), "run", *arguments, *options]
        return subprocess.call(command, env=os.environ | client_settings(security))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
