"""Measuring on a shared machine."""

import re
import time
from pathlib import Path


def best_of(repeats, *works):
    """The least seconds of each work. They take turns, so that a busy spell slows them all alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def peak_mib(process="self"):
    """The most memory that a process has held. Linux only."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) / 1024
