"""A made-up network with the look of a real one: patches of corrosion, a few deep defects, and two vendors' layouts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.common.errors import InputError
from tasks.storage.csv_files import write_frame_as_csv
from tasks.tools.example_runs import YEARS_APART, inspections

# Every figure in this file is made up to look plausible. None bears on a user's results.
_JOINT_M = 12.2
_DEFECTS_PER_JOINT = 1.5
_LARGEST_LINE = 250_000

_PREAMBLE = """\
# A made-up network, from `relcore example --defects {defects} --seed {seed}{runs}`.
# Assess it with `relcore run job.toml --out results`.

[assessment]
horizon_years = 20
interaction = "6t x 6t"
consequence_unit = "million USD"

[plan]
years = 7  # Until the next inspection.
"""

_GROWTH = """
[model.variables]
depth_growth = { distribution = "weibull", mean = "0.1 mm/yr", cov = 0.5 }
"""

_LINE = """
[[line]]
name = "{name}"
diameter = "{pipe.diameter}"
grade = "{pipe.grade}"
maop = "{pipe.maop}"
safety_class = "{pipe.safety_class}"
product = "gas"
leak_consequence = 0.1
burst_consequence = 5

[[line.zone]]  # A town.
start = "{town_start:.0f} m"
end = "{town_end:.0f} m"
safety_class = "high"
leak_consequence = 0.5
burst_consequence = 80
"""

_RUN = """
[[line.run]]
file = "{file}"
date = {date}
"""


@dataclass(frozen=True)
class _Pipe:
    name: str
    diameter: str
    grade: str
    maop: str
    safety_class: str
    wall_mm: float
    date: str
    lists_welds: bool


_PIPES = (
    _Pipe("north", "610 mm", "X65", "7.5 MPa", "medium", 9.5, "2025-09-15", lists_welds=True),
    _Pipe("coast", "406.4 mm", "X52", "5.5 MPa", "medium", 7.1, "2024-05-02", lists_welds=True),
    _Pipe("spur", "273.1 mm", "X42", "5 MPa", "low", 6.4, "2025-03-20", lists_welds=False),
)


def _defects(random: np.random.Generator, count: int, joints: int, wall: float) -> pd.DataFrame:
    """Corrosion comes in patches, where the coating has failed, and a patch's defects share its severity."""
    patches = max(count // 12, 1)
    patch = random.choice(patches, count, p=random.dirichlet(np.full(patches, 0.8)))
    middle, spread = random.uniform(0, joints * _JOINT_M, patches), random.lognormal(np.log(6), 0.8, patches)
    distance = np.mod(random.normal(middle[patch], spread[patch]), joints * _JOINT_M - 0.01).round(3)
    relative_depth = 0.08 + random.lognormal(np.log(0.06), 0.55, patches)[patch] * random.lognormal(0, 0.55, count)
    length = np.clip(random.lognormal(np.log(40), 0.8, count), 8, 900)
    table = {
        "joint": 10 * (distance // _JOINT_M).astype(int) + 10,
        "distance_m": distance,
        "wall_mm": wall,
        "depth_mm": (wall * np.minimum(relative_depth, 0.84)).round(2),
        "length_mm": length.round(),
        "width_mm": np.clip(length * random.lognormal(0, 0.4, count), 8, 400).round(),
        "clock_deg": np.mod(random.normal(180, 60, count).round(), 360),
    }
    return pd.DataFrame(table).sort_values("distance_m", kind="stable")


def _with_welds(defects: pd.DataFrame, distances: Floats, wall: float, first: int = 10) -> pd.DataFrame:
    """As many vendors list them: joint and wall on the weld rows, depth in percent, and the clock as a time."""
    number, minutes = np.arange(len(distances)), (2 * defects["clock_deg"]).astype(int)
    welds = {"Log distance [m]": distances.round(3), "Feature type": "Girth weld"}
    welds |= {"Girth weld no.": pd.array(10 * number + first, dtype="Int64"), "Nominal t [mm]": wall}
    losses = {
        "Log distance [m]": defects["distance_m"],
        "Feature type": "Corrosion",
        "Depth [%]": (100 * defects["depth_mm"] / wall).round(),
        "Length [mm]": defects["length_mm"],
        "Width [mm]": defects["width_mm"],
        "Clock position [hh:mm]": ((minutes // 60 + 11) % 12 + 1).astype("str")
        + ":"
        + (minutes % 60).astype("str").str.zfill(2),
    }
    return pd.concat([pd.DataFrame(welds), pd.DataFrame(losses)]).sort_values("Log distance [m]", kind="stable")


def _runs(name: str, pipe: _Pipe, runs: int) -> list[tuple[str, str]]:
    """Each one's file and date, the newest first."""
    years = (int(pipe.date[:4]) - back * YEARS_APART for back in range(runs))
    return [(f"{name}.csv" if runs == 1 else f"{name}-{year}.csv", f"{year}{pipe.date[4:]}") for year in years]


def write_example(folder: Path, defects: int, seed: int, runs: int = 1) -> Path:
    """Write the listings and their job, and give the job's path. Only an earlier example is overwritten."""
    lines = min(max(len(_PIPES), -(-defects // _LARGEST_LINE)), defects)
    pipes = [_PIPES[i % len(_PIPES)] for i in range(lines)]
    names = [pipe.name + (f"-{i // len(_PIPES) + 1}" if i >= len(_PIPES) else "") for i, pipe in enumerate(pipes)]
    files = {name: _runs(name, pipe, runs) for name, pipe in zip(names, pipes, strict=True)}
    job, text = folder / "job.toml", _PREAMBLE.format(defects=defects, seed=seed, runs=f" --runs {runs}" * (runs > 1))
    text += _GROWTH * (runs == 1)
    is_example = job.is_file() and job.read_bytes().startswith(text.partition(" --")[0].encode())
    for path in (
        () if is_example else (job, *(folder / file for line_files in files.values() for file, _ in line_files))
    ):
        if path.exists():
            raise InputError(f"{path} exists, and is not part of an example. Choose an empty folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot hold the example: {error.strerror}. Choose another folder.") from None
    for i, (name, pipe) in enumerate(zip(names, pipes, strict=True)):
        count = (defects + lines - 1 - i) // lines
        joints = max(round(count / _DEFECTS_PER_JOINT), 10)
        random, welds = np.random.default_rng([seed, i]), np.arange(joints + 1) * _JOINT_M
        true = _defects(random, count, joints, pipe.wall_mm)
        listings = [(true, welds, 10)] if runs == 1 else inspections(random, true, welds, runs)
        for (file, _), (table, distances, first) in zip(files[name], listings, strict=True):
            write_frame_as_csv(
                _with_welds(table, distances, pipe.wall_mm, first) if pipe.lists_welds else table, folder / file
            )
        text += _LINE.format(
            name=name, pipe=pipe, town_start=0.6 * joints * _JOINT_M, town_end=0.75 * joints * _JOINT_M
        )
        text += "".join(_RUN.format(file=file, date=date) for file, date in files[name][::-1])
    job.write_text(text, encoding="utf-8")
    return job
