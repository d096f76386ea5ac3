"""The default model against later inspections, lines of known truth, and a plain simulation."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests import backtest
from tests.joints import by_default
from tests.relcore.pipe.test_profile import against_a_plain_simulation
from tests.simulated_lines import Simulated, depth_error_after_digs, leaks
from tests.validation import model_error
from tests.validation.markdown import table

SEEDS = range(200, 204)
"""None of them was used while the method was being chosen."""
LINES = {
    "Slow, with 3% at 0.3 to 0.5 mm/yr": {},
    "The same, with a tool of ±4%": {"sizing": 0.03},
    "The same, with three runs": {"years": (0, 5, 10)},
    "The same, with runs three years apart": {"years": (0, 3)},
    "Exponential": {"rates": "exponential"},
    "Lognormal, by joint": {"rates": "lognormal"},
    "Triangular, by joint": {"rates": "by joint"},
    "Half of them dead": {"rates": "half dead"},
    "No growth, with runs a year apart": {"rates": "none", "years": (0, 1)},
}


def back_tests(folder):
    names, rows = (
        ("A 24 in line: 2022 from 2007 and 2015", "Yarveisy, Khan and Abbassi (2021): year 7 from 1, 3 and 5"),
        [],
    )
    for label, (name, runs) in zip(names, backtest.LINES.items(), strict=True):
        test = backtest.growth_record(backtest.assess(folder, name, runs))["back_test"]
        errors = (f"{100 * test[key]:.1f}" for key in ("mean_error", "rms_error", "rms_error_of_no_growth"))
        rows.append((label, f"{test['defects']:,}", *errors, f"{test['covered']:.0%}", f"{test['deeper']:.0%}"))
    return table(
        ("Line", "Defects", "Mean error", "RMS error", "With no growth", "In the 80% interval", "Deeper"), rows
    )


def deep_joints(folder):
    rows = [
        (f"{row.Index}%", f"{row.forecast:.0f}", f"{row.low:.0f} to {row.high:.0f}", f"{row.observed:.0f}")
        for row in backtest.deep_joints_of_2022(folder).itertuples()
    ]
    return table(("Reading at least", "Forecast", "95% interval", "Observed"), rows)


def real_plan(folder):
    rows = []
    for label, runs in (("2022 alone", backtest.THREE[2:]), ("All three", backtest.THREE)):
        out = backtest.assess(folder, "three-runs.xlsx", runs, verify="all")
        ranking, defects = (pd.read_parquet(out / f"{name}.parquet") for name in ("ranking", "defects"))
        rank, active = ranking.set_index("joint")["rank"], defects.query("status == 'active'")
        over_1 = ", ".join(map(str, sorted(rank[active.query("erf > 1")["joint"].unique()])))
        pit = rank[active.query("depth_mm > 0.78 * wall_mm")["joint"]].item()
        figures = (f"{ranking[name].sum():.2g}" for name in ("annual_leak", "annual_burst", "failed_so_far"))
        rows.append((label, (ranking["years_to_target"] == 0).sum(), *figures, over_1, pit))
    headings = "Joints due", "Leaks a year", "Bursts a year", "Failed already", "Ranks with ERF over 1", "The 79% pit"
    return table(("Runs", *headings), rows)


def simulated(folder):
    rows = []
    for label, line in LINES.items():
        found = pd.DataFrame([leaks(folder, Simulated(seed=seed, **line)) for seed in SEEDS]).sum()
        counts = (f"{found[f'forecast {year}']:.0f} / {found[f'true {year}']:.0f}" for year in (5, 10, 15))
        rows.append((label, *counts, f"{found['before due']:.0f}"))
    return table(("True rates", "In 5 years", "In 10", "In 15", "Leaked before due"), rows)


def digs(folder):
    rows = []
    for law in ("gamma", "uniform", "exponential"):
        lines = [Simulated(1500, "none", law, years=(0,), bias=-0.08, seed=seed) for seed in range(200, 212)]
        before, after = (100 * np.array([depth_error_after_digs(folder, line, n) for line in lines]) for n in (0, 30))
        spread = f"{after.std(ddof=1):.1f}", f"{np.sum(np.abs(after) < 2)} of {len(after)}"
        rows.append((law.capitalize(), f"{before.mean():+.1f}", f"{after.mean():+.1f}", *spread))
    return table(("True depths", "With no digs", "With 30", "Its std between lines", "Lines within 2%"), rows)


def plain_simulation():
    cases = ((0.55, 400), (0.35, 300), (0.68, 25), ([0.62, 0.45, 0.4], [40, 500, 250]))
    ratios = np.concatenate([against_a_plain_simulation(by_default(*case), samples=3_000_000) for case in cases])
    return f"{len(ratios)} yearly figures are from {ratios.min():.2f} to {ratios.max():.2f} of it"


def sections():
    with tempfile.TemporaryDirectory() as folder:
        parts = {part.__name__: part(Path(folder)) for part in (back_tests, deep_joints, real_plan, simulated, digs)}
    return parts | {"model_error": model_error.section(), "plain_simulation": plain_simulation()}
