"""The main job against its true curves, the burst models against full-scale tests, and two papers' pipelines."""

import sys
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import relcore
from flows.console.commands import execute
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.grades import tensile_for
from tests.files import CASES, SHARED, true_probabilities
from tests.paper_values import alamilla_problem
from tests.validation.markdown import number, table

COLOURS = {"leak": "#1a5fa8", "burst": "#b3261e"}


def run_case(case):
    with tempfile.TemporaryDirectory() as out:
        assert execute(["run", str(case / "job.toml"), "--out", out, "--direct", "--verify", "all"]) == 0
        curves = pd.read_parquet(f"{out}/curves.parquet")
    both = true_probabilities(case.name).merge(curves).assign(case=case.name)
    for method, suffix in (("FORM", "_form"), ("Sampled", "")):
        both[method] = np.where(both["mode"] == "leak", both[f"p_leak{suffix}"], both[f"p_burst{suffix}"])
    return curves, both


def gong_zhou(figures):
    runs = {case.name: run_case(case) for case in sorted(CASES.iterdir())}
    paper = {name: run for name, run in runs.items() if name.startswith("gong")}
    figure, grid = plt.subplots(6, 3, figsize=(10, 14), sharex=True, sharey=True, layout="constrained")
    for row, (name, (curves, truth)) in zip(grid, paper.items(), strict=True):
        for axes, (line, curve) in zip(row, curves.groupby("line"), strict=True):
            for mode, colour in COLOURS.items():
                known = truth[(truth["line"] == line) & (truth["mode"] == mode)]
                axes.semilogy(curve["year"], curve[f"p_{mode}"], color=colour, label=f"{mode}, sampled")
                axes.semilogy(curve["year"], curve[f"p_{mode}_form"], "--", color=colour, lw=1, label=f"{mode}, FORM")
                axes.semilogy(known["year"], known["probability"], "o", color=colour, ms=4, label=f"{mode}, truth")
            axes.set(ylim=(1e-7, 1.5), title=f"{line}, {name.removeprefix('gong-zhou-').replace('-rho0', ', ρ = 0.')}")
    grid[0, 0].legend(fontsize=8)
    figure.supxlabel("Years since the inspection")
    figure.supylabel("Cumulative probability")
    figure.savefig(figures / "gong-zhou.png", dpi=85)

    def span(ratios):
        return f"{ratios.min():.2f} to {ratios.max():.2f}"

    both, rows = pd.concat(truth for _, truth in runs.values()), []
    for method in ("FORM", "Sampled"):
        for is_field, part in both.groupby(both["case"].str.startswith("field")):
            ratio = part[method] / part["probability"]
            sums = part.groupby(["case", "line", "joint", "year"])[[method, "probability"]].sum(min_count=2).dropna()
            spans = *(span(ratio[part["mode"] == mode]) for mode in COLOURS), span(sums[method] / sums["probability"])
            label = "field defects" if is_field else "the paper's 18 configurations"
            rows.append((f"{method}, {label}", *spans, f"{ratio.between(0.9, 1.1).sum()} of {len(part)}"))
    return table(("", "Leak", "Burst", "Leak plus burst", "Within 10%"), rows)


def burst_tests():
    if not (path := SHARED / "reference" / "burst-tests.csv").exists():
        sys.exit(f"The full-scale tests belong to others, and are expected at {path}.")
    tests, rows = pd.read_csv(path), []
    strengths = {
        "yield_strength": tests["yield_mpa"],
        "tensile_strength": np.fmax(tensile_for(tests["yield_mpa"].to_numpy()), 1.1 * tests["yield_mpa"]),
    }
    for name, model in BURST_MODELS.items():
        predicted = model.formula(
            tests["diameter_mm"], tests["wall_mm"], strengths[model.strength], tests["depth_mm"], tests["length_mm"]
        )
        ratio = tests["burst_mpa"] / predicted
        rows.append(
            (
                name,
                "measured" if model.strength == "yield_strength" else "estimated",
                f"{ratio.mean():.2f}",
                f"{ratio.std() / ratio.mean():.2f}",
                f"{ratio.min():.2f}",
            )
        )
    return table(("Model", "Strength", "Mean", "CoV", "Lowest"), rows)


def alamilla():
    reliability, rows = relcore.reliability_function(alamilla_problem, np.linspace(0, 8.38, 41)), []
    for years in (1, 2, 5, 10, 20, 30):
        depth = relcore.alamilla_depth(years)
        given = alamilla_problem(0).variables | {"depth": depth}

        def whole(model_error, plain_pipe, geometry, pressure, depth):
            return relcore.alamilla_limit_state(
                model_error, plain_pipe, 1 - np.minimum(depth / 8.38, 1), geometry, pressure
            )

        estimates = (reliability.failure_probability(depth, method=way) for way in ("integration", "point-estimates"))
        rows.append(
            (years, *map(number, (relcore.monte_carlo(relcore.Problem(whole, given), 10_000_000).pf, *estimates)))
        )
    return table(("Years", "Crude sampling", "Eq. 17", "Eq. 20"), rows)


def sharifi():
    variants, rows = ({}, {"wall": 25.4}, {"grade": "X70"}), []
    for pitting in ("linear", "power", "two-phase"):
        for burst in ("b31g", "pcorrc", "simplified-rstreng"):
            problems = (relcore.sharifi_problem(25, pitting=pitting, burst=burst, **variant) for variant in variants)
            rows.append((pitting, burst, *(number(relcore.importance_sampling(problem).pf, 2) for problem in problems)))
    return table(("Pitting law", "Burst model", "X65, 24.3 mm", "X65, 25.4 mm", "X70, 24.3 mm"), rows)


def sections(figures):
    return {
        "burst_tests": burst_tests(),
        "gong_zhou": gong_zhou(figures),
        "alamilla": alamilla(),
        "sharifi": sharifi(),
    }
