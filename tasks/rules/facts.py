"""What the response criteria need to know of each anomaly. NaN is a fact that is not known."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.pipe.cracks import BODY_TOUGHNESS_J, SEAM_TOUGHNESS_J
from tasks.common.descriptions import names_a_seam, names_a_weld
from tasks.job.line import Line, Pipe
from tasks.job.rule_sets import CRACK, METAL_LOSS
from tasks.rules.judging import ANOMALIES, rule_sets_of
from tasks.rules.other_anomalies import with_tensile_strength
from tasks.storage.parquet import typed

_TOP_DEG = 120
"""From 12 o'clock: the top runs from 8 to 4."""
_GENERAL_WALLS, _GENERAL_LEAST_WALL_MM = 3, 10.0
"""Corrosion is general if it is three walls long and wide, with the wall taken as at least 10 mm (the POF's class)."""
_GROOVE_ASPECT = 2
"""Loss that is narrower than that is an axial groove or slot if it is so many times as long as it is wide."""
_SECTORS = 60
"""A cluster's reach round the pipe is counted in so many, one to each bit of a word."""
_HIGH_FREQUENCY = r"(?i)\b(?:hf[iw]|hf.?erw|erw.?hf\b|high.?freq)"
_OTHER_SUSCEPTIBLE = (
    r"(?i)low.?freq|\blf.?erw|erw.?lf\b|\bdc.?erw|erw.?dc\b|direct current|flash|\befw\b|furnace|\blap\b"
)
"""With the first, the seams that 49 CFR 192.714(d)(2)(vi) names. Furnace welds have a joint factor under 1."""
_SEAMLESS = r"(?i)seamless|\bsmls\b"
_NOT_SUSCEPTIBLE = rf"{_SEAMLESS}|\b(?:[dlhs]?saw[lh]?|submerged|spiral|helical)"
_ERW = r"(?i)\berw\b|electric resistance"
_SPIRAL = r"(?i)spiral|helical|\b(?:[hs]saw|sawh)\b"


def _flag(holds: Value, *inputs: Value) -> Floats:
    """1 or 0, and NaN where an input is missing."""
    return np.where(np.isnan(sum(inputs)), np.nan, holds)


def _either(*flags: Floats) -> Floats:
    return np.where(np.any(np.equal(flags, 1), axis=0), 1.0, np.max(flags, axis=0))


def _degrees_apart(a: Value, b: Value) -> Floats:
    return np.abs((np.asarray(a) - b + 180) % 360 - 180)


def _mentions(texts: pd.Series, pattern: str) -> Flags:
    return texts.str.contains(pattern, na=False).to_numpy(dtype=bool)


def _stated(table: pd.DataFrame, line: Line, value: Callable[[Pipe], float | None]) -> Floats:
    """The greater of what the job says at an anomaly's two ends."""
    return np.fmax(*(line.along(table[end].to_numpy(), value) for end in ("start_m", "end_m")))


def _at_welds(table: pd.DataFrame, joints: pd.DataFrame, reach: Floats) -> dict[str, Floats]:
    joint = joints.reindex(table["joint_index"])
    lower = joint["distance_m"].where(joint["weld_distance_m"].notna()).to_numpy()
    gaps = table["start_m"].to_numpy() - lower, lower + joint["length_m"].to_numpy() - table["end_m"].to_numpy()
    at_girth = _either(*(_flag(np.round(1000 * gap, 6) <= reach, gap) for gap in gaps))
    arc = np.radians(_degrees_apart(table["clock_deg"], joint["seam_clock_deg"].to_numpy())) * table["diameter_mm"] / 2
    at_seam = _flag(arc - table["width_mm"].fillna(0) / 2 <= reach, arc)
    at_seam = np.where(_mentions(joint["seam_type"], _SEAMLESS), 0.0, at_seam)
    at_seam = np.where(_mentions(joint["seam_type"], _SPIRAL) & (at_seam == 0), np.nan, at_seam)  # It winds round.
    at_seam = np.where(names_a_seam(table["description"]) | table["is_said_on_seam"].eq(True), 1.0, at_seam)
    at_girth = np.where(names_a_weld(table["description"]) & (at_seam != 1), 1.0, at_girth)
    high, low, erw, other = (
        _mentions(joint["seam_type"], each) for each in (_HIGH_FREQUENCY, _OTHER_SUSCEPTIBLE, _ERW, _NOT_SUSCEPTIBLE)
    )
    return {
        "at_girth_weld": at_girth,
        "at_seam": at_seam,
        "susceptible_seam": np.select([high | low | erw, other], [1, 0], np.nan),
        "high_frequency_seam": np.select([low | other, high], [0, 1], np.nan),
    }


def _over_members(table: pd.DataFrame, values: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """The values, with each cluster's own replaced by what its members' make together."""
    is_cluster = table["is_cluster"].to_numpy()
    groups, places = np.unique(table["group"].to_numpy(), return_inverse=True)
    whole = np.zeros(len(groups), dtype=values.dtype)
    combine.at(whole, places[~is_cluster], values[~is_cluster])
    return np.where(is_cluster, whole[places], values)


def _widths(table: pd.DataFrame) -> Floats:
    """A cluster's is as much of the circumference as its members cover, and at least its widest member's."""
    sector = np.pi * table["diameter_mm"].to_numpy() / _SECTORS
    count = np.clip(np.nan_to_num(np.round(table["width_mm"].to_numpy() / sector)), 0, _SECTORS).astype(np.uint64)
    first = np.nan_to_num(np.round(table["clock_deg"].to_numpy() / 360 * _SECTORS - count / 2) % _SECTORS).astype(
        np.uint64
    )
    bits = (np.uint64(1) << count) - np.uint64(1)
    everywhere = np.uint64(2**_SECTORS - 1)
    covered = ((bits << first) | (bits >> (np.uint64(_SECTORS) - first))) & everywhere
    widest = _over_members(table, table["width_mm"].to_numpy(), np.fmax)
    together = np.bitwise_count(_over_members(table, covered, np.bitwise_or)) * sector
    return np.where(table["is_cluster"] & (widest > 0), np.maximum(widest, together), table["width_mm"])


def _least_general(table: pd.DataFrame) -> Floats:
    return _GENERAL_WALLS * np.maximum(table["wall_mm"].to_numpy(), _GENERAL_LEAST_WALL_MM)


def _with_facts(table: pd.DataFrame, joints: pd.DataFrame, line: Line) -> pd.DataFrame:
    sets = table["rule_set"].to_numpy()
    reach, fraction = np.array([(rules.weld_reach_mm, rules.widespread_fraction) for rules in rule_sets_of(line)])[
        sets
    ].T
    facts = _at_welds(table, joints, reach)
    width = _widths(table)
    is_at_seam, is_unknown = (
        _over_members(table, each, np.logical_or) for each in (facts["at_seam"] == 1, np.isnan(facts["at_seam"]))
    )
    facts["at_seam"] = np.select([is_at_seam, is_unknown], [1.0, np.nan], 0.0)
    facts["selective"] = _over_members(table, table["is_selective"].eq(True).to_numpy(), np.logical_or) * 1.0
    seam = _stated(table, line, lambda pipe: pipe.susceptible_seam)
    crossing = _stated(table, line, lambda pipe: pipe.crossing)
    if any(zone.crossing for zone in line.zones):
        crossing = np.nan_to_num(crossing)
    general = _least_general(table)
    widespread = _flag(width >= fraction * np.pi * table["diameter_mm"], width)
    hoop_stress = table["differential_mpa"] * table["diameter_mm"] / (2 * table["wall_mm"])
    facts |= {
        "class_location": _stated(table, line, lambda pipe: pipe.class_location),
        "high_consequence_area": _stated(table, line, line.in_high_consequence_area),
        "crossing": crossing,
        "susceptible_seam": np.where(np.isnan(seam), facts["susceptible_seam"], seam),
        "hoop_stress_percent": 100 * hoop_stress / table["smys_mpa"],
        "top": _flag(np.round(_degrees_apart(table["clock_deg"], 0), 6) <= _TOP_DEG, table["clock_deg"]),
        "at_weld": _either(facts["at_girth_weld"], facts["at_seam"]),
        "general": np.where(table["length_mm"] < general, 0.0, _flag(width >= general, width)),
        "widespread": widespread,
        "special_place": _either(crossing, widespread, facts["at_girth_weld"]),
    }
    return table.assign(**facts)


def _toughness(table: pd.DataFrame, line: Line) -> Floats:
    """The job's, or else the regulation's for a weld or for the pipe's body. NaN where no crack method applies.

    One applies to metal loss that prefers the seam: it is listed as selective, or is a groove along the seam. Corrosion
    that only spreads across a seam is blunt.
    """
    stated = np.fmin(
        *(line.along(table[end].to_numpy(), lambda pipe: pipe.charpy_energy_j) for end in ("start_m", "end_m"))
    )
    is_in_a_weld = (table["at_seam"] == 1) | names_a_weld(table["description"]) | (table["kind"] == "weld anomaly")
    toughness = np.where(np.isnan(stated), np.where(is_in_a_weld, SEAM_TOUGHNESS_J, BODY_TOUGHNESS_J), stated)
    is_groove = (table["width_mm"] < _least_general(table)) & (table["length_mm"] >= _GROOVE_ASPECT * table["width_mm"])
    prefers_the_seam = (table["selective"] == 1) | (is_groove & (table["at_seam"] == 1))
    applies = (table["anomaly"] == CRACK) | ((table["anomaly"] == METAL_LOSS) & prefers_the_seam)
    return np.where(applies, toughness, np.nan)


def rule_set_at(line: Line, start: Floats, end: Floats) -> Integers:
    """A place in `line.rule_sets`, or −1 for none: that at an anomaly's start, or else at its end."""

    def place(pipe: Pipe) -> int | None:
        return None if pipe.rules is None else line.rule_sets.index(pipe.rule_set) if pipe.rule_set else -1

    first, last = (np.nan_to_num(line.along(distance, place), nan=-1).astype(np.int64) for distance in (start, end))
    return np.where(first < 0, last, first)


def _under_their_rules(table: pd.DataFrame, line: Line, crack_tolerance: float) -> pd.DataFrame:
    """With each anomaly's `rule_set`, which also says whether the tolerance is added to a crack's depth."""
    sets = rule_sets_of(line)
    place = rule_set_at(line, table["start_m"].to_numpy(), table["end_m"].to_numpy())
    is_crack = (table["anomaly"] == CRACK).to_numpy()
    is_covered = np.array([rules.covers(CRACK) for rules in sets])[place] & (place >= 0)
    place = np.where(is_crack & ~is_covered, len(sets) - 1, place)
    added = crack_tolerance * table["wall_mm"] * np.array([rules.add_tolerance for rules in sets])[place]
    depth = table["rule_depth_mm"].mask(is_crack, np.minimum(table["rule_depth_mm"] + added, table["wall_mm"]))
    includes_tolerance = table["anomaly"].isin([METAL_LOSS, CRACK]) & (
        np.where(is_crack, added, table["tolerance_mm"]) > 0
    )
    return table.assign(rule_set=place, rule_depth_mm=depth, includes_tolerance=includes_tolerance)


def anomaly_table(
    assessed: pd.DataFrame, others: pd.DataFrame, joints: pd.DataFrame, line: Line, crack_tolerance: float
) -> pd.DataFrame:
    """The columns of `ANOMALIES`, and each listed `depth_mm`. `assessed` has the columns for the rules' pressure."""
    metal_loss = assessed.assign(
        anomaly=METAL_LOSS,
        assessed_row=pd.array(np.arange(len(assessed)), "Int64"),
        corrosion=(assessed["growing_sides"] > 0) * 1.0,
        is_cluster=~assessed["can_leak"],
    )
    table = _under_their_rules(pd.concat([metal_loss, others], ignore_index=True), line, crack_tolerance)
    table = with_tensile_strength(_with_facts(table, joints, line)[table["rule_set"] >= 0])
    table = table.assign(charpy_j=_toughness(table, line))
    return typed(ANOMALIES, table).assign(depth_mm=table["depth_mm"].to_numpy())
