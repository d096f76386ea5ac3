"""The default model against later inspections, lines of known truth, and a plain simulation."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests import next_run
from tests.joints import by_default
from tests.relcore.pipe.test_profile import against_a_plain_simulation
from tests.repeat_runs import Made, scores
from tests.simulated_lines import Simulated, assess, depth_error_after_digs, leaks
from tests.validation import model_error
from tests.validation.markdown import table

SEEDS = range(300, 304)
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
RATES = {
    "Lognormal, by joint and by defect": Made(seed=300),
    "The same, slower": Made(mean_rate=0.05, seed=300),
    "The same, faster": Made(mean_rate=0.25, seed=300),
    "In waves along the line": Made(rates="waves", seed=300),
    "Six times as fast on one joint in twenty": Made(rates="hot spots", seed=300),
    "Weibull with a CoV of 0.5, each independent": Made(rates="weibull", seed=300),
}


def next_runs(folder):
    shipped, still = (
        pd.concat(next_run.forecasts(*each, line_keys=keys) for each in next_run.CASES)
        for keys in ("", "growth_factor = 0")
    )
    both = shipped, next_run.with_each_left_out()[1]

    def rows(score, tables=both):
        found = [score(each) for each in tables]
        forms = {"expected": ".1f", "observed": "d", "log_loss": ".0f"}
        return [
            (name, *(", ".join(f"{each[key][name]:{form}}" for each in found) for key, form in forms.items()))
            for name in found[0].index
        ]

    def total(name):
        return lambda each: next_run.scores(each.assign(case=name), "case")

    by_case = (
        rows(lambda each: next_run.scores(each, "case")) + rows(total("All")) + rows(total("With no growth"), [still])
    )
    parts = {"Case": by_case, "Forecast": rows(next_run.by_chance)}
    return "\n\n".join(table((name, "Expected", "Observed", "Log loss"), part) for name, part in parts.items())


def rates(folder):
    rows = []
    for label, line in RATES.items():
        truth, listings = line.runs()
        found = []
        for bias in ("", 'depth_bias = "0 %"'):
            defects = assess(folder, line, listings, each_run=bias)("defects")
            found.append(scores(truth, listings, defects))
        forms = {"bias": "+.3f", "error": ".2f", "covered": ".0%"}
        rows.append(
            (
                label,
                line.mean_rate,
                *(", ".join(f"{each[key]:{form}}" for each in found) for key, form in forms.items()),
            )
        )
    return table(("True rates", "Mean, mm/yr", "Our mean less that", "Error", "80% intervals cover"), rows)


def real_plan(folder):
    rows = []
    for label, runs in (("2022 alone", slice(2, 3)), ("All three", slice(3))):
        found = next_run.assess("24-inch", runs, verify="all")
        ranking, defects = found["ranking"], found["defects"]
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
        parts = {part.__name__: part(Path(folder)) for part in (next_runs, real_plan, simulated, rates, digs)}
    parts["blind_scores"] = model_error.blind_section()
    return parts | {"model_error": model_error.section(), "plain_simulation": plain_simulation()}
