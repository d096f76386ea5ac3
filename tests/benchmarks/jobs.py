"""The jobs that are timed. Every release reads them."""

import numpy as np
import pandas as pd

PIPE = 'diameter = "610 mm"\ngrade = "X65"\nmaop = "7 MPa"\n'


def _pits(random, count, joints):
    joint = np.sort(random.integers(joints, size=count))
    table = {
        "joint": 10 * joint + 10,
        "distance_m": np.round(12 * joint + random.uniform(0, 11.9, count), 3),
        "wall_mm": 9.5,
        "depth_mm": np.round(9.5 * (0.1 + 0.5 * random.beta(1, 6, count)), 2),
        "length_mm": np.round(random.lognormal(np.log(25), 0.5, count)) + 1,
        "width_mm": np.round(random.lognormal(np.log(25), 0.5, count)) + 1,
        "clock_deg": random.integers(360, size=count),
    }
    return pd.DataFrame(table).sort_values("distance_m")


def _job(folder, listings, assessment=""):
    folder.mkdir(parents=True)
    text = f"[assessment]\nas_of = 2026-06-01\n{assessment}\n"
    for name, table in listings.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        text += f'[[line]]\nname = "{name}"\n{PIPE}[[line.run]]\nfile = "{name}.csv"\ndate = 2026-06-01\n'
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def small_lines(folder, count):
    """A gathering system, with three defects to a line."""
    random = np.random.default_rng(0)
    return _job(folder, {f"line-{number}": _pits(random, 3, 40) for number in range(count)})


def crowded_joint(folder, pits):
    return _job(folder, {"line": _pits(np.random.default_rng(0), pits, 1)}, 'interaction = "dnv-rp-f101"')


def first_line(job):
    """An example's job with only the first of its lines."""
    job.write_text("[[line]]".join(job.read_text().split("[[line]]")[:2]))
    return job
