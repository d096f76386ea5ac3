"""A small network with costs and a budget, whose digs are spread over several years and segments."""

import numpy as np

from flows.console.commands import execute
from tests.files import PLAIN

MONEY = "leak_consequence = 200000\nburst_consequence = 4000000\n"


def write_network(folder, plan="dig_cost = 40000\nbudget_per_year = 600000", lines=(MONEY, MONEY), top=""):
    """Lines `a` and `b` have a corroded joint in every 100 m of 6 km, and `a` needs an immediate repair."""
    job = f'[assessment]\nas_of = 2021-03-01\nconsequence_unit = "USD"\nhorizon_years = 8\n[plan]\n{plan}\n{top}\n'
    for seed, (name, more) in enumerate(zip("ab", lines, strict=True)):
        random = np.random.default_rng(seed)
        sizes = zip(random.uniform(0.9, 5.2, 60), random.uniform(20, 260, 60), strict=True)
        rows = [f"{i},{100 * i + 5},9,{depth:.2f},{length:.0f},30" for i, (depth, length) in enumerate(sizes)]
        rows += ["60,5990,9,7.6,30,30"] * (name == "a")
        (folder / f"{name}.csv").write_text("\n".join([PLAIN, *rows]) + "\n")
        job += f'[[line]]\nname = "{name}"\ndiameter = "610 mm"\ngrade = "X65"\nmaop = "7 MPa"\n{more}\n'
        job += f'[[line.run]]\nfile = "{name}.csv"\ndate = 2021-03-01\n'
    (folder / "job.toml").write_text(job)
    return folder / "job.toml"


def assess_network(folder, **parts):
    """Gives the results' folder."""
    assert execute(["run", str(write_network(folder, **parts)), "--out", str(folder / "out"), "--direct"]) == 0
    return folder / "out"
