"""Assess a job on SLURM, through dask-jobqueue. The nodes must see this Python environment and the results folder.

python deploy/slurm.py JOB.toml --out DIR
"""

import subprocess
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster

WORKERS = 32

if __name__ == "__main__":
    with SLURMCluster(
        cores=8,
        processes=8,
        memory="16GiB",
        walltime="02:00:00",
        interface="ib0",  # The network that the nodes share.
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.scale(WORKERS)
        options = ["--scheduler", cluster.scheduler_address, "--patience", "3600"]  # The queue may be long.
        status = subprocess.call([Path(sys.executable).with_name("relcore"), "run", *sys.argv[1:], *options])
    sys.exit(status)
