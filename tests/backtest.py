"""Forecast each real line's last run from its earlier ones, and compare the forecast with what was read.

python -m tests.backtest
"""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from flows.console.commands import execute
from tests.files import SHARED, at_inspection

THREE = [(f'sheet = "{date[:4]}"', date) for date in ("2007-06-19", "2015-05-06", "2022-02-23")]
FOUR = [(f"select = {{ InspectionYear = {year} }}", f"{2000 + year}-01-01") for year in (1, 3, 5, 7)]
LINES = {"three-runs.xlsx": THREE, "four-runs.parquet": FOUR}


def assess(folder, name, runs, verify="none", horizon=1):
    """The pipe is that of three-runs.xlsx. The other file gives none, and no depth rests on it."""
    text = f"[assessment]\nhorizon_years = {horizon}\n"
    text += '[[line]]\nname = "a"\ndiameter = "24 in"\ngrade = "X65"\nmaop = "1025 psi"\n'
    file = (SHARED / "listings" / name).as_posix()
    text += "".join(f'[[line.run]]\nfile = "{file}"\n{which}\ndate = {date}\n' for which, date in runs)
    out = folder / f"{name}-{len(runs)}"
    out.with_suffix(f".{len(runs)}.toml").write_text(at_inspection(text))
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        job = str(out.with_suffix(f".{len(runs)}.toml"))
        assert execute(["run", job, "--out", str(out), "--direct", "--verify", verify]) == 0
    return out


def growth_record(out):
    return json.loads((out / "manifest.json").read_text())["growth"][0]


def _readings(defects, years, line_cov, samples):
    """What the next run would read, by defect and sample, from the columns of defects.parquet alone.

    A joint's defects share half of each variance, as in the assessment. The tool errs by ±10% of the wall at 80%.
    `line_cov` is the part of every rate's doubt that the whole line shares.
    """
    random, joint = np.random.default_rng(0), pd.factorize(defects["joint"])[0]

    def normal():
        shared, own = (random.standard_normal((count, samples)) for count in (joint.max() + 1, len(joint)))
        return (shared[joint] + own) / np.sqrt(2)

    names = "assessed_depth_mm assessed_depth_std_mm growth_mm_per_yr growth_std_mm_per_yr growth_lag_years wall_mm"
    depth, std, mean, spread, lag, wall = (defects[name].to_numpy()[:, None] for name in names.split())
    shape = 1 / np.maximum((1 + (spread / np.maximum(mean, 1e-9)) ** 2) / (1 + line_cov**2) - 1, 1e-3)
    of_the_line = random.gamma(line_cov**-2, line_cov**2, samples)
    rate = mean * of_the_line * stats.gamma.ppf(special.ndtr(normal()), shape) / shape
    depth = depth + lag * (rate - mean) + np.sqrt(std**2 - (lag * spread) ** 2) * normal() + rate * years
    return depth / wall + 0.078 * normal()


def deep_joints(before, after, years, samples=1000):
    """How many untouched joints read each depth or more in the last run: as forecast, and as observed.

    An untouched joint had metal loss in the run before, and has no sleeve, wrap, recoat or repair marker in the last.
    """
    old, new = (pd.read_parquet(out / "defects.parquet") for out in (before, after))
    features, welds = (pd.read_parquet(after / f"{name}.parquet") for name in ("features", "welds"))
    touched = features["joint"][features["kind"].str.startswith(("sleeve", "coating"))]
    names = welds[welds["run"] == welds["run"].max()].dropna().set_index("previous_joint")["joint"]
    old = old.assign(joint=old["joint"].map(names)).query("status == 'active' and joint.notna()")
    old = old[~old["joint"].isin(touched)]
    growth = growth_record(before)
    line_cov = growth["mean_rate_std_mm_per_yr"] / growth["mean_rate_mm_per_yr"]
    forecast = pd.DataFrame(_readings(old, years, line_cov, samples)).groupby(old["joint"].to_numpy()).max()
    observed = (new["depth_mm"] / new["wall_mm"]).groupby(new["joint"]).max().reindex(forecast.index, fill_value=0)
    rows = {}
    for percent in (40, 50, 60, 80):
        counts, least = (forecast >= (percent - 0.5) / 100).sum(), (percent - 0.5) / 100
        low, high = counts.quantile([0.025, 0.975], interpolation="nearest")
        rows[percent] = {"forecast": counts.mean(), "low": low, "high": high, "observed": (observed >= least).sum()}
    return pd.DataFrame(rows).T.assign(joints=len(forecast))


def deep_joints_of_2022(folder):
    before, after = (assess(folder, "three-runs.xlsx", runs) for runs in (THREE[:-1], THREE))
    return deep_joints(before, after, (pd.Timestamp(THREE[2][1]) - pd.Timestamp(THREE[1][1])).days / 365.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print(deep_joints_of_2022(Path(temporary)).round(1))
        for line, runs in LINES.items():
            print(line, growth_record(assess(Path(temporary), line, runs))["back_test"])
