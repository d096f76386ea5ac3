"""Grouping and scheduling 100,000 due joints, against sorting them in plain Python."""

import time

import numpy as np

from relcore.decision.digs import group_into_digs
from relcore.decision.schedule import Backlog, schedule

JOINTS, YEARS = 100_000, 21


def timed(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main():
    random = np.random.default_rng(0)
    risk = 10 ** random.uniform(-4, 0, (JOINTS, 1)) * np.exp(random.normal(0.2, 0.2, (JOINTS, 1)) * np.arange(YEARS))
    deadlines = np.where(random.random((4, JOINTS)) < 0.1, random.integers(0, 8, (4, JOINTS)), np.inf)
    start, yardstick = random.permutation(JOINTS) * 30.0, timed(sorted, risk.tolist())
    cases = {"Grouping": (group_into_digs, start, start + 5, np.zeros(JOINTS, int), 15, 40)}
    for name, count, money in (("10 digs a year", 10, 0), ("10,000 a year", 10_000, 0), ("Money", np.inf, 1e-3)):
        shares = np.c_[np.full(JOINTS, 1 / count), money * random.uniform(0.2, 1, JOINTS)]
        cases[name] = schedule, Backlog(risk, deadlines, shares)
    for name, case in cases.items():
        seconds = timed(*case)
        print(f"{name}: {seconds:.2f} s, {seconds / yardstick:.0f} times the sort")


if __name__ == "__main__":
    main()
