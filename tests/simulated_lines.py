"""Lines whose truth is known, made with other laws than relcore's own, and how its forecasts fare on them."""

import contextlib
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flows.console.commands import execute
from tests.repeat_runs import SIZING, WALL, write_job

JOINT_M, HORIZON = 12.0, 15
LEAK = 0.8 * WALL


@dataclass(frozen=True)
class Simulated:
    """Short pits, far apart, so that a joint's only way to fail is by a leak."""

    defects: int = 2400
    rates: str = "few fast"
    depths: str = "gamma"
    years: tuple = (0, 7)
    sizing: float = SIZING
    bias: float = 0.0
    """Of the last tool, as a fraction of the wall."""
    errors: str = "normal"
    seed: int = 0

    def _rates(self, random, joint):
        count, by_joint = self.defects, random.uniform(0.5, 1.5, joint.max() + 1)[joint]
        slow = random.uniform(0.01, 0.08, count)
        return {
            "none": np.zeros(count),
            "few fast": np.where(random.random(count) < 0.03, random.uniform(0.3, 0.5, count), slow),
            "exponential": random.exponential(0.08, count),
            "by joint": by_joint * random.triangular(0, 0.1, 0.26, count),
            "half dead": (random.random(count) < 0.5) * random.uniform(0.05, 0.28, count),
            "lognormal": by_joint * random.lognormal(np.log(0.06), 0.7, count),
        }[self.rates]

    def _depths(self, random):
        return (
            WALL
            * {
                "gamma": 0.03 + random.gamma(4, 0.04, self.defects),
                "uniform": random.uniform(0.08, 0.4, self.defects),
                "exponential": np.minimum(0.08 + random.exponential(0.09, self.defects), 0.7),
            }[self.depths]
        )

    def runs(self):
        """The true defects at the last run, and each run's listing. What has already leaked has been cut out."""
        random, count = np.random.default_rng(self.seed), self.defects
        welds = np.r_[0, np.cumsum(random.uniform(JOINT_M - 1.5, JOINT_M + 0.8, count // 2))]
        slot = np.sort(random.choice(5 * (count // 2), count, replace=False))
        joint = slot // 5
        truth = pd.DataFrame(
            {"joint": joint + 1, "distance_m": welds[joint] + 1 + 2 * (slot % 5) + random.random(count)}
        )
        truth = truth.assign(clock_deg=random.uniform(0, 359, count), rate=self._rates(random, joint))
        truth = truth.assign(depth=self._depths(random) + truth["rate"] * self.years[-1]).query("depth < @LEAK")
        listings = []
        for year in self.years:
            true = (truth["depth"] - truth["rate"] * (self.years[-1] - year)) / WALL
            error = {"normal": random.standard_normal, "laplace": lambda size: random.laplace(0, 0.5**0.5, size)}
            read = true + self.bias * (year == self.years[-1]) + self.sizing * error[self.errors](len(truth))
            rows = truth[["joint", "distance_m", "clock_deg"]].assign(
                type="corrosion",
                depth_mm=WALL * read.round(2).clip(upper=0.99),
                length_mm=15,
                width_mm=15,
                truth=truth.index,
            )
            rows["distance_m"] += random.normal(0, 0.03, len(rows))
            opening = pd.DataFrame({"joint": 1 + np.arange(len(welds)), "type": "girth weld", "distance_m": welds})
            listing = pd.concat([opening, rows[read.round(2) >= 0.1]]).sort_values("distance_m", ignore_index=True)
            listings.append(listing.assign(wall_mm=WALL).round(3).set_axis(listing.index + 2))
        return truth, listings


def assess(folder, line, listings, last_run="", verify="none", each_run=""):
    job = write_job(folder, listings, line.years, f"[assessment]\nhorizon_years = {HORIZON}\n", last_run, each_run)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert execute(["run", str(job), "--out", str(folder / "out"), "--direct", "--verify", verify]) == 0
    return lambda name: pd.read_parquet(folder / "out" / f"{name}.parquet")


def leaks(folder, line, years=(5, 10, 15), verify="none"):
    """The listed joints that leak within so many years, as forecast and in truth, and those that leak before due."""
    truth, listings = line.runs()
    table, listed = assess(folder, line, listings, verify=verify), truth.loc[listings[-1]["truth"].dropna()]
    when = ((LEAK - listed["depth"]) / np.maximum(listed["rate"], 1e-9)).groupby(listed["joint"].astype(str)).min()
    curves, due = table("curves"), table("ranking").set_index("joint")["years_to_target"].fillna(HORIZON)
    found = {f"forecast {year}": curves.query("year == @year")[["p_leak", "p_burst"]].sum().sum() for year in years}
    found |= {f"true {year}": int((when <= year).sum()) for year in years}
    return found | {"before due": int((when < due[when.index]).sum()), "due": int((due < HORIZON).sum())}


def depth_error_after_digs(folder, line, digs=30):
    """The mean error of the undug defects' depths, as a fraction of the wall, after digs.

    Two in three are at the deepest readings, and the others are anywhere.
    """
    truth, listings = line.runs()
    listed = listings[-1].dropna(subset="truth")
    true = pd.Series(truth["depth"][listed["truth"]].to_numpy(), listed.index)
    dug = listed["depth_mm"].nlargest(digs - digs // 3).index
    dug = dug.append(listed.drop(dug).sample(digs // 3, random_state=line.seed).index)
    measured = (true[dug] + np.random.default_rng(line.seed).normal(0, 0.15, digs)).clip(0, WALL).round(1)
    measured.rename_axis("source_row").rename("depth_mm").to_csv(folder / "digs.csv")
    defects = assess(folder, line, listings, 'field_measurements = "digs.csv"\n' * bool(digs))("defects")
    return (defects.set_index("source_row")["assessed_depth_mm"] - true).drop(dug).mean() / WALL
