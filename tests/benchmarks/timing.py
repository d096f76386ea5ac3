"""Timing on a shared machine."""

import time


def best_of(repeats, *works):
    """The least seconds of each work. They take turns, so that a busy spell slows them all alike."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
