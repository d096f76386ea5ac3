"""Forecast each real line's next run from its earlier ones, and score the forecasts by what that run read.

python -m tests.next_run

A joint's chance of reaching a depth is its leak when the leak depth is put there. The one constant that is fitted to
these lines is fitted anew for each of them, to the other three.
"""

import contextlib
import io
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from flows.console.commands import execute
from relcore.evidence.constants import CONSTANTS
from relcore.evidence.fit import fit_line
from tests.files import SHARED

LINES = {"24-inch": 3, "6-inch-a": 3, "6-inch-b": 3, "four-runs": 4}
"""With the number of their runs."""
CASES = [(line, run) for line, runs in LINES.items() for run in range(1, runs)]
DEPTHS = (30, 40, 50, 60)
"""In percent of the wall. A joint is scored at each that it was listed at least 5 short of."""


def dates_of(line):
    job = tomllib.loads((SHARED / "next-run" / line / "job.toml").read_text())
    return [run["date"] for run in job["line"][0]["run"]]


def assess(line, runs=slice(None), settings="", verify="none", line_keys=""):
    """The line as of the last of these runs. Gives a function that reads its results' tables."""
    source = SHARED / "next-run" / line
    text = (source / "job.toml").read_text().replace('file = "', f'file = "{source.as_posix()}/')
    pipe, *listings = text.split("[[line.run]]")
    pipe += f"{line_keys}\n"
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.toml")
        job.write_text(
            f'[assessment]\nas_of = "inspection"\n{settings}\n' + "[[line.run]]".join([pipe, *listings[runs]])
        )
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert execute(["run", str(job), "--out", f"{folder}/out", "--direct", "--verify", verify]) == 0
        return {file.stem: pd.read_parquet(file) for file in Path(folder, "out").glob("*.parquet")}


def forecasts(line, run, line_keys=""):
    """For the run with this number, from 0: each joint's chance `p` of each depth, and whether it was `reached`."""
    before, date = dates_of(line)[run - 1 : run + 1]
    years = (date - before).days / 365.25
    read = pd.read_csv(SHARED / "next-run" / line / f"read-{date}.csv", dtype={"joint": str})
    read = read.groupby("joint")["deepest_percent"].max()
    parts = []
    for depth in DEPTHS:
        steps = f"horizon_years = {years}\nstep_years = {years}\n[model]\nleak_depth_fraction = {depth / 100 - 0.005}"
        found = assess(line, slice(run), steps, line_keys=line_keys)
        active = found["defects"].query("status == 'active'")
        listed = (100 * active["depth_mm"] / active["wall_mm"]).groupby(active["joint"]).max().round()
        chance = found["curves"].groupby("joint")["p_leak"].last()
        table = pd.DataFrame({"p": chance, "listed": listed, "read": read}).dropna().query("listed <= @depth - 5")
        parts.append(table.assign(reached=table["read"] >= depth, case=f"{line} {date.year}"))
    return pd.concat(parts, ignore_index=True)


def scores(table, by):
    p = table["p"].clip(1e-6, 1 - 1e-6)
    groups = table.assign(loss=-np.log(p.where(table["reached"], 1 - p))).groupby(by, observed=True)
    return groups.agg(expected=("p", "sum"), observed=("reached", "sum"), log_loss=("loss", "sum"))


def by_chance(table):
    names = ["Under 0.001", "To 0.01", "To 0.1", "Over 0.1"]
    return scores(table, pd.cut(table["p"], [-1, 1e-3, 1e-2, 0.1, 1], labels=names))


def level_of(line):
    """The mean and variance of the line's level after all its runs. Before them it is standard normal."""
    fits = []
    with mock.patch("tasks.growth.evidence.fit_line", lambda *given: fits.append(fit_line(*given)) or fits[-1]):
        assess(line, settings="horizon_years = 1")
    return fits[0].unknowns[0], fits[0].covariance[0, 0]


def years_to_deepest(levels):
    """The value at which these lines' runs are likeliest, by one step of Newton's method from the present one."""
    means, variances = np.transpose(levels)
    prior = CONSTANTS.years_to_deepest
    return prior._replace(median=prior.median * np.exp(-prior.spread * means.sum() / (1 - variances).sum()))


def with_each_left_out():
    """The constant as all the lines give it, and every forecast with the constant that the other lines give."""
    levels = {line: level_of(line) for line in LINES}
    parts = []
    for line in LINES:
        fitted = years_to_deepest([level for other, level in levels.items() if other != line])
        with mock.patch("tasks.growth.evidence.CONSTANTS", CONSTANTS._replace(years_to_deepest=fitted)):
            parts += [forecasts(line, run).assign(years=fitted.median) for run in range(1, LINES[line])]
    return years_to_deepest(list(levels.values())).median, pd.concat(parts, ignore_index=True)


if __name__ == "__main__":
    years, every = with_each_left_out()
    print(f"years_to_deepest: {years:.0f}", every.groupby("case")["years"].first().round(), sep="\n")
    print(scores(every, "case").round(1), by_chance(every).round(1), by_chance(every).sum().round(1), sep="\n\n")
