"""Forecast each real line's last run from its earlier ones, by relcore and by three simpler rules.

python -m tests.backtest
"""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from flows.console.commands import execute
from tests.files import SHARED
from tests.simulation import frozen

THREE = [(f'sheet = "{date[:4]}"', date) for date in ("2007-06-19", "2015-05-06", "2022-02-23")]
FOUR = [(f"select = {{ InspectionYear = {year} }}", f"{2000 + year}-01-01") for year in (1, 3, 5, 7)]
LINES = {"three-runs.xlsx": THREE, "four-runs.parquet": FOUR}


def assess(folder, name, runs):
    """The pipe is that of three-runs.xlsx. The other file gives none, and no depth rests on it."""
    text = (
        '[assessment]\nhorizon_years = 1\n[[line]]\nname = "a"\ndiameter = "24 in"\ngrade = "X65"\nmaop = "1025 psi"\n'
    )
    file = (SHARED / "listings" / name).as_posix()
    text += "".join(f'[[line.run]]\nfile = "{file}"\n{which}\ndate = {date}\n' for which, date in runs)
    out = folder / f"{name}-{len(runs)}"
    out.with_suffix(".toml").write_text(text)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert execute(["run", str(out.with_suffix(".toml")), "--out", str(out), "--direct", "--verify", "none"]) == 0
    tables = (pd.read_parquet(out / f"{table}.parquet") for table in ("defects", "matches"))
    return *tables, json.loads((out / "manifest.json").read_text())


def _std(defects):
    return (defects["depth_tolerance_mm"].fillna(0.1 * defects["wall_mm"]) / 1.2816).to_numpy()[:, None]


def _deepest(matches, run):
    rows = matches[matches["run"] == run].dropna(subset="matched_row")
    return rows.sort_values("previous_depth_mm").drop_duplicates("source_row", keep="last")


def backtest(folder, name, samples=4000):
    """Errors in percent of the wall. Each rule's interval has the same stated sizing errors of both runs in it."""
    runs = LINES[name]
    years = np.diff(pd.to_datetime([date for _, date in runs])).astype("timedelta64[D]").astype(float) / 365.25
    (before, earlier, _), (last, matches, manifest) = (assess(folder, name, chosen) for chosen in (runs[:-1], runs))
    pairs = _deepest(matches, len(runs)).sort_values("depth_mm").drop_duplicates("matched_row", keep="last")
    pairs = pairs[pairs["confidence"] >= 0.8]
    then, now = (
        before.set_index("source_row").loc[pairs["matched_row"]],
        last.set_index("source_row").loc[pairs["source_row"]],
    )
    is_open = ((then["status"] == "active") & then["kind"].str.startswith("corrosion")).to_numpy() & (
        now["status"] == "active"
    ).to_numpy()
    then, now = then[is_open], now[is_open]
    gain = (
        _deepest(earlier, len(runs) - 1)
        .set_index("source_row")
        .eval("depth_mm - previous_depth_mm")
        .reindex(then.index)
    )

    random, shape = np.random.default_rng(0), (len(then), samples)
    column = {
        name: then[name].to_numpy(dtype=float)[:, None] for name in then if name.endswith(("_mm", "_yr", "_years"))
    }
    error = _std(then) * random.standard_normal(shape)
    depth, mean, std, lag = (
        column[heading] for heading in ("depth_mm", "growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years")
    )
    rate = random.gamma((mean / std) ** 2, std**2 / mean, shape)
    rest = np.sqrt(np.maximum(1 - (lag * std / _std(then)) ** 2, 0.5)) * error
    usual = frozen("weibull", 0.25, 0.125).rvs(shape, random_state=random)
    plain = (gain.to_numpy()[:, None] + error - 0.078 * column["wall_mm"] * random.standard_normal(shape)) / years[-2]
    forecasts = {
        "relcore": column["assessed_depth_mm"] + lag * (rate - mean) + rest + rate * years[-1],
        "No growth": depth + error,
        "The default rate": depth + error + usual * years[-1],
        "The plain difference": depth + error + np.where(np.isnan(plain), usual, plain) * years[-1],
    }
    truth, wall, rows = now["depth_mm"].to_numpy(), now["wall_mm"].to_numpy(), {}
    for subset, chosen in (("all", np.ones(len(then), bool)), ("matched before", gain.notna().to_numpy())):
        for rule, depths in forecasts.items():
            low, high = np.quantile(depths + _std(now) * random.standard_normal(shape), [0.1, 0.9], axis=1)
            miss = (100 * (depths.mean(axis=1) - truth) / wall)[chosen]
            rows[subset, rule] = {
                "defects": chosen.sum(),
                "mean error": miss.mean(),
                "rms error": np.sqrt((miss**2).mean()),
                "covered": 100 * ((low <= truth) & (truth <= high))[chosen].mean(),
                "deeper": 100 * (truth > high)[chosen].mean(),
            }
    return pd.DataFrame(rows).T, manifest["growth"][0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for line in LINES:
            table, growth = backtest(Path(temporary), line)
            print(line, table.round(1).to_string(), pd.DataFrame(growth["intervals"]).T.to_string(), sep="\n")
