"""The warm-up must compile the very kernels that the work calls, with the same types, or they compile a second time."""

import subprocess
import sys

import pytest

from tasks.tools.example import write_example

RUN = """
import gc, sys
from pathlib import Path
from numba.core.dispatcher import Dispatcher
from flows.launch import run_job
from flows.options import Options
from tasks.assess.warm_up import warm_ups
from tasks.common.verify import Verify
from tasks.job.reading import read_job

def loaded():
    kernels = (each for each in gc.get_objects() if issubclass(type(each), Dispatcher))
    ours = (each for each in kernels if each.py_func.__module__.startswith("relcore"))
    return {(each.py_func.__qualname__, types) for each in ours for types in each.signatures}

job = read_job(Path(sys.argv[1]))
for work in warm_ups(job, for_sampling=True):
    work()
warm = loaded()
run_job(job, Path(sys.argv[2]), Options(Verify.AUTO, direct=True))
assert warm and loaded() == warm, loaded() - warm
"""


@pytest.mark.slow
def test_a_run_needs_no_kernel_that_its_warm_up_left_out(tmp_path):
    job = write_example(tmp_path / "network", 90, 1, runs=2)
    subprocess.run([sys.executable, "-c", RUN, job, tmp_path / "out"], check=True)
