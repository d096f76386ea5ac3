"""More damage never looks safer: made-up lines are assessed beside copies that are worse in one way."""

import numpy as np
import pandas as pd
import pytest

from relcore.pipe.burst import BURST_MODELS

RULES = ("none", "6t x 6t", "b31g", "b31.4", "dnv")
JOINTS, JOINT_M, HORIZON = 8, 0.7, 6
"""The joints are short, so that many defects interact, within them and across their welds."""
SURE_TO_BE_DUE = 0.62
"""Every line has one defect this deep, so that there is a date to compare."""
ERROR = 0.15
"""Two sampled figures, each known to 3%, are seldom further apart. FORM's equivalent limit states are held to it too."""


def defects(random, count):
    table = {
        "distance_m": random.uniform(0, JOINTS * JOINT_M, count).round(3),
        "depth": random.uniform(0.05, 0.5, count),
        "length_mm": random.lognormal(np.log(45), 0.7, count).round(),
        "width_mm": random.uniform(10, 60, count).round(),
        "clock_deg": random.normal(180, 15, count).round(),
        "surface": random.choice(["external", "internal"], count, p=[0.8, 0.2]),
    }
    return pd.DataFrame(table)


def line_text(folder, name, table, walls, maop=4.5, rate=0.1, strict="high", repaired=""):
    joint = (table["distance_m"] // JOINT_M).astype(int)
    table = table.assign(joint=joint + 1, wall_mm=walls[joint], depth_mm=table["depth"] * walls[joint])
    table.drop(columns="depth").sort_values("distance_m").to_csv(folder / f"{name}.csv", index=False)
    return f"""
        [[line]]\nname = "{name}"\ndiameter = "610 mm"\ngrade = "X52"\nmaop = "{maop} MPa"\nrepaired_joints = [{repaired}]
        variables.depth_growth = {{ mean = "{rate} mm/yr", cov = 0.5 }}
        [[line.zone]]\nstart = "1 m"\nend = "2.5 m"\ngrade = "X65"
        [[line.zone]]\nstart = "2 m"\nend = "3.7 m"\nsafety_class = "{strict}"
        [[line.zone]]\nstart = "4 m"\nend = "5 m"\nmaop = "{maop + 0.5} MPa"
        [[line.run]]\nfile = "{name}.csv"\ndate = 2020-01-01\n"""


def write_job(folder, seed, rule, burst):
    random = np.random.default_rng(seed)
    base, walls = defects(random, 22), random.choice([7.1, 7.1, 9.5], JOINTS)
    base.loc[1, "depth"] = SURE_TO_BE_DUE
    some, dug = random.random(len(base)) < 0.3, int(base["distance_m"][0] // JOINT_M) + 1
    tiny = defects(random, 12).assign(length_mm=8, width_mm=8, depth=random.uniform(0.02, 0.3, 12))
    lines = {
        "base": {},
        "deeper": {"table": base.assign(depth=base["depth"] + some * random.uniform(0, 0.95 - base["depth"]))},
        "longer": {"table": base.assign(length_mm=base["length_mm"] + some * random.integers(1, 150, len(base)))},
        "extra": {"table": pd.concat([base, tiny], ignore_index=True)},
        "faster": {"rate": 0.13},
        "higher": {"maop": 4.7},
        "stricter": {"strict": "very-high"},
        "repaired": {"repaired": f'"{dug}"'},
    }
    text = f'[assessment]\nas_of = "inspection"\nhorizon_years = {HORIZON}\ninteraction = "{rule}"\n[model]\nburst = "{burst}"\n'
    if burst != "modified-b31g":
        text += 'variables.model_error = { distribution = "lognormal", mean = 1.1, cov = 0.13 }\n'
    text += "".join(line_text(folder, name, **{"table": base, "walls": walls} | own) for name, own in lines.items())
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def pairs(ran, rule, burst):
    """Each joint's figures by year on a better line, beside those on a worse one."""
    ranking = ran.table("ranking")[["line", "joint", "years_to_target", "target", "leak_target"]]
    curves = ran.table("curves").merge(ranking).fillna({"years_to_target": np.inf})
    curves = curves.assign(
        total=curves["p_leak"] + curves["p_burst"],
        yearly=curves["annual_leak"] + curves["annual_burst"],
        excess=np.maximum(curves["annual_leak"] / curves["leak_target"], curves["annual_burst"] / curves["target"]),
    )
    by_line = dict(list(curves.groupby("line")))
    orders = [("repaired", "base"), *(("base", name) for name in sorted(set(by_line) - {"base", "repaired"}))]
    if burst == "simplified-rstreng":  # The published formula itself rises with length, and the job warns of that.
        assert "rises with a defect's length" in ran.warnings
        of_another_length = {"longer"} if rule == "none" else {"longer", "extra", "repaired"}
        orders = [order for order in orders if of_another_length.isdisjoint(order)]
    return pd.concat(
        by_line[a].merge(by_line[b], "left", ["joint", "year"], suffixes=("", "_worse")) for a, b in orders
    )


def check(both):
    assert both["total_worse"].notna().all() and (both["target_worse"] <= both["target"]).all()
    for figure in ("total", "yearly"):
        assert both.query(f"{figure} > 1e-9 and {figure}_worse < (1 - @ERROR) * {figure}").empty, figure
    clearly_due = both[both["excess"] > 1 / (1 - ERROR)]
    assert len(clearly_due) and (clearly_due["years_to_target_worse"] <= clearly_due["year"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("burst", BURST_MODELS)
@pytest.mark.parametrize("rule", RULES)
def test_by_form(relcore, tmp_path, rule, burst):
    job = write_job(tmp_path, [RULES.index(rule), list(BURST_MODELS).index(burst)], rule, burst)
    check(pairs(relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", "none"), rule, burst))


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "burst"), list(zip(("dnv", *RULES[::-1]), BURST_MODELS, strict=True)))
def test_by_sampling(relcore, tmp_path, rule, burst):
    job = write_job(tmp_path, len(burst), rule, burst)
    check(pairs(relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", "all"), rule, burst))


def test_a_long_dnv_run_is_kept_when_a_short_one_becomes_the_weakest(assess):
    """The long one gains most from growth. A deeper pit makes the first two the weaker today."""

    def last_burst(depth):
        rows = ["1,1.00,7.1,0.8,40,20", f"1,1.08,7.1,{depth},45,20", "1,1.21,7.1,0.6,48,20", "1,1.36,7.1,0.6,48,20"]
        job = '[assessment]\ninteraction = "dnv"\nhorizon_years = 10\n[model]\nburst = "pcorrc"\n'
        job += 'variables.model_error = { distribution = "lognormal", mean = 1.1, cov = 0.05 }'
        ran = assess(rows, job)
        return ran.table("shares")["length_mm"].max(), ran.table("curves")["p_burst"].iloc[-1]

    (longest, before), (longest_after, after) = last_burst(0.8), last_burst(2.4)
    assert longest == longest_after == pytest.approx(408) and after > before
