"""A made-up network with the look of a real one: patches of corrosion, a few deep defects, and two vendors' layouts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.storage.csv_files import write_frame_as_csv
from tasks.tools.example_folder import JOB, replacing_example
from tasks.tools.example_runs import YEARS_APART, inspections
from tasks.tools.example_survey import with_survey

# Every figure in this file is made up to look plausible. None bears on a user's results.
_JOINT_M = 12.2
_DEFECTS_PER_JOINT = 1.5
_LARGEST_LINE = 250_000

_PREAMBLE = """\
# A made-up network, from `relcore example --defects {defects} --seed {seed}{runs}`.
# Assess it with `relcore run job.toml --out results`.

[assessment]
as_of = "inspection"  # The same figures on any day. Leave it out for today's.
horizon_years = 20
interaction = "6t x 6t"
consequence_unit = "million USD"

[plan]
years = 7  # Until the next inspection.
"""

_DEMO_PREAMBLE = """\
# A made-up network, from `relcore demo`.
# Assess it again with `relcore run job.toml --out results`.

[assessment]
as_of = "inspection"  # The same figures on any day. Leave it out for today's.
horizon_years = 15
consequence_unit = "million USD"

[plan]
digs_per_year = 8
dig_cost = 0.04
inspection_cost = 0.4
"""
_DEMO_RULES = 'rules = "49-cfr-192"\nclass_location = 1\ncrossing = false\nsusceptible_seam = false\n'
_DEMO_TOWN = "class_location = 2\nhigh_consequence_area = true\nrupture_consequence = 120\n"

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
{rules}
[[line.zone]]  # A town.
start = "{town_start:.0f} m"
end = "{town_end:.0f} m"
safety_class = "high"
leak_consequence = 0.5
burst_consequence = 80
{town_rules}"""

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
    """A line's true defects. They come in patches, where the coating has failed, and share their patch's severity."""
    patches = max(count // 12, 1)
    patch = random.choice(patches, count, p=random.dirichlet(np.full(patches, 0.8)))
    middle = random.uniform(0, joints * _JOINT_M, patches)
    spread = random.lognormal(np.log(6), 0.8, patches)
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


def _as_clock_time(degrees: pd.Series) -> pd.Series:
    """Angles from the top of the pipe as times, such as "3:00" for 90°."""
    minutes = (2 * degrees).astype(int)
    hours = (minutes // 60 + 11) % 12 + 1
    return hours.astype("str") + ":" + (minutes % 60).astype("str").str.zfill(2)


def _with_welds(defects: pd.DataFrame, distances: Floats, wall: float, first: int) -> pd.DataFrame:
    """A listing in a common layout: joint and wall on the weld rows, depth in percent, and the clock as a time."""
    welds = {
        "Log distance [m]": distances.round(3),
        "Feature type": "Girth weld",
        "Girth weld no.": pd.array(10 * np.arange(len(distances)) + first, dtype="Int64"),
        "Nominal t [mm]": wall,
    }
    losses = {
        "Log distance [m]": defects["distance_m"],
        "Feature type": "Corrosion",
        "Depth [%]": (100 * defects["depth_mm"] / wall).round(),
        "Length [mm]": defects["length_mm"],
        "Width [mm]": defects["width_mm"],
        "Clock position [hh:mm]": _as_clock_time(defects["clock_deg"]),
    }
    return pd.concat([pd.DataFrame(welds), pd.DataFrame(losses)]).sort_values("Log distance [m]", kind="stable")


@dataclass(frozen=True)
class _ExampleLine:
    name: str
    pipe: _Pipe
    defects: int
    joints: int
    dates: dict[str, str]
    """The date of each run's file, the newest first."""


def _lines(defects: int, runs: int) -> Iterator[_ExampleLine]:
    """The lines, which share the defects evenly. A large network uses each pipe several times."""
    lines = min(max(len(_PIPES), math.ceil(defects / _LARGEST_LINE)), defects)
    for i in range(lines):
        pipe = _PIPES[i % len(_PIPES)]
        name = pipe.name + (f"-{i // len(_PIPES) + 1}" if i >= len(_PIPES) else "")
        share = (defects + lines - 1 - i) // lines
        years = (int(pipe.date[:4]) - back * YEARS_APART for back in range(runs))
        dates = {f"{name}.csv" if runs == 1 else f"{name}-{year}.csv": f"{year}{pipe.date[4:]}" for year in years}
        yield _ExampleLine(name, pipe, share, max(round(share / _DEFECTS_PER_JOINT), 10), dates)


def _line_text(line: _ExampleLine, is_demo: bool) -> str:
    town = {"town_start": 0.6 * line.joints * _JOINT_M, "town_end": 0.75 * line.joints * _JOINT_M}
    rules, town_rules = (_DEMO_RULES, _DEMO_TOWN) if is_demo else ("", "")
    text = _LINE.format(name=line.name, pipe=line.pipe, rules=rules, town_rules=town_rules, **town)
    return text + "".join(_RUN.format(file=file, date=date) for file, date in reversed(line.dates.items()))


def _write_listings(folder: Path, line: _ExampleLine, number: int, seed: int, is_demo: bool) -> None:
    random = np.random.default_rng([seed, number])
    wall = line.pipe.wall_mm
    welds = np.arange(line.joints + 1) * _JOINT_M
    true = _defects(random, line.defects, line.joints, wall)
    listings = [(true, welds, 10)] if len(line.dates) == 1 else inspections(random, true, welds, len(line.dates))
    for file, (table, distances, first) in zip(line.dates, listings, strict=True):
        listed = _with_welds(table, distances, wall, first) if line.pipe.lists_welds else table
        if is_demo and line.pipe.lists_welds:
            listed = with_survey(listed, np.random.default_rng(number), number)
        write_frame_as_csv(listed, folder / file)


def write_example(folder: Path, defects: int, seed: int, runs: int = 1, is_demo: bool = False) -> Path:
    """Write the listings and their job, and give the job's path. Only an example's unchanged files are replaced.

    The demo has rules and a budget, and its listings have coordinates, markers and dents.
    """
    lines = list(_lines(defects, runs))
    runs_option = f" --runs {runs}" if runs > 1 else ""
    text = _DEMO_PREAMBLE if is_demo else _PREAMBLE.format(defects=defects, seed=seed, runs=runs_option)
    if runs == 1:
        text += _GROWTH
    with replacing_example(folder, [*(file for line in lines for file in line.dates), JOB]) as new:
        for number, line in enumerate(lines):
            _write_listings(new, line, number, seed, is_demo)
            text += _line_text(line, is_demo)
        (new / JOB).write_text(text, encoding="utf-8")
    return folder / JOB
