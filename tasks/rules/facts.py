"""What the response criteria need to know of each defect, cluster, dent and gouge. NaN is a fact that is not known."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.pipe.interaction import Patches, overlapping_pairs
from tasks.job.line import Line, Pipe
from tasks.job.rule_sets import DENT, GOUGE, METAL_LOSS
from tasks.rules.judging import ANOMALIES
from tasks.storage.parquet import typed

_TOP_DEG = 120
"""From 12 o'clock: the top runs from 8 to 4."""
_GENERAL_WALLS, _GENERAL_LEAST_WALL_MM = 3, 10.0
"""Corrosion is general if it is three walls long and wide, with the wall taken as at least 10 mm (the POF's class)."""
_SECTORS = 60
"""A cluster's reach round the pipe is counted in so many, one to each bit of a word."""
_SUSCEPTIBLE = r"(?i)low.?freq|\blf.?erw|erw.?lf\b|\bdc.?erw|erw.?dc\b|direct current|flash|\befw\b"
_SEAMLESS = r"(?i)seamless|\bsmls\b"
_NOT_SUSCEPTIBLE = rf"{_SEAMLESS}|\b(?:[dlh]?saw[lh]?|submerged|hf[iw]|hf.?erw|high.?freq)"
_GOUGE = r"(?i)\bgoug|\bgroove\b"
_STRESS_RISER = rf"{_GOUGE}|crack|stress riser|scratch|arc (?:burn|strike)"
_DENIED = r"(?i)\b(?:no|not|without|w/o)\b[^;,.]*"
_PLACE = ["joint_index", "source_row", "distance_m", "offset_m", "clock_deg", "length_mm", "width_mm"]
_PIPE = ["diameter_mm", "wall_mm", "smys_mpa", "maop_mpa"]


def _flag(holds: Value, *inputs: Value) -> Floats:
    """1 or 0, and NaN where an input is missing."""
    return np.where(np.isnan(sum(inputs)), np.nan, holds)


def _either(*flags: Floats) -> Floats:
    return np.where(np.any(np.equal(flags, 1), axis=0), 1.0, np.max(flags, axis=0))


def _degrees_apart(a: Value, b: Value) -> Floats:
    return np.abs((np.asarray(a) - b + 180) % 360 - 180)


def _mentions(texts: pd.Series, pattern: str) -> Flags:
    return texts.str.contains(pattern, na=False).to_numpy(dtype=bool)


def _patches(table: pd.DataFrame, reach: Value = 0.0) -> Patches:
    """Each is `reach` larger all round."""
    length, width = (table[name].fillna(0).to_numpy() + 2 * reach for name in ("length_mm", "width_mm"))
    rest = (table[name].to_numpy() for name in ("wall_mm", "wall_mm", "diameter_mm"))
    return Patches(1000 * table["distance_m"].to_numpy() - reach, length, table["clock_deg"].to_numpy(), width, *rest)


def _with_pipe(features: pd.DataFrame, joints: pd.DataFrame, defects: pd.DataFrame, line: Line) -> pd.DataFrame:
    """A feature's pipe is that of metal loss on its joint, or else the job's, or else the next metal loss's."""
    distance = features["distance_m"].to_numpy()
    known = defects[["joint_index", "distance_m", *_PIPE]].dropna().sort_values("distance_m").reset_index(drop=True)
    on_joint = known.drop_duplicates("joint_index").set_index("joint_index").reindex(features["joint_index"])
    following = known.reindex(np.minimum(np.searchsorted(known["distance_m"], distance), len(known) - 1))
    stated = {
        "diameter_mm": line.along(distance, lambda pipe: pipe.diameter_mm),
        "wall_mm": joints["wall_mm"].reindex(features["joint_index"]).to_numpy(),
        "smys_mpa": line.along(distance, lambda pipe: pipe.steel()[0]),
        "maop_mpa": line.along(distance, lambda pipe: pipe.maop_mpa),
    }
    sources = {name: np.array([on_joint[name], own, following[name]], dtype=float) for name, own in stated.items()}
    return features.assign(**{name: pd.DataFrame(each).bfill().iloc[0].to_numpy() for name, each in sources.items()})


def _is_damaged(dents: pd.DataFrame, others: pd.DataFrame, reach: float) -> Floats:
    """By its own row, or because metal loss, a crack or a gouge lies in it. An unknown clock may be any."""
    said = dents["has_metal_loss"].to_numpy() | _mentions(
        dents["description"].str.replace(_DENIED, "", regex=True), _STRESS_RISER
    )
    both = pd.concat([dents.assign(dent=np.arange(len(dents))), others.assign(dent=-1)]).dropna(subset="distance_m")
    both = both.sort_values("distance_m")
    dent = both["dent"].to_numpy()
    joint = both["joint_index"].to_numpy()
    a, b = overlapping_pairs(_patches(both, reach / 2), np.flatnonzero(dent >= 0), np.flatnonzero(dent < 0))
    touched = np.maximum(dent[a], dent[b])[np.abs(joint[a] - joint[b]) <= 1]
    return _either(said * 1.0, _flag(np.isin(np.arange(len(dents)), touched), dents["distance_m"].to_numpy()))


def _dents_and_gouges(features: pd.DataFrame, metal_loss: pd.DataFrame, reach: float) -> pd.DataFrame:
    is_gouge = (features["kind"] == "other anomaly") & _mentions(features["description"], _GOUGE)
    dents = features[features["kind"] == "dent"]
    gouges = features[is_gouge]
    others = pd.concat([metal_loss, features[is_gouge | (features["kind"] == "crack")]])[[*_PLACE, *_PIPE]]
    percent = dents["dent_depth_percent"].fillna(100 * dents["dent_depth_mm"] / dents["diameter_mm"])
    dents = dents.assign(
        anomaly=DENT,
        damaged=_is_damaged(dents, others, reach) if len(dents) else np.nan,
        dent_depth_percent=percent,
        dent_depth_mm=dents["dent_depth_mm"].fillna(percent / 100 * dents["diameter_mm"]),
    )
    gouges = gouges.assign(anomaly=GOUGE, rule_depth_mm=gouges["depth_percent"] / 100 * gouges["wall_mm"])
    both = pd.concat([dents, gouges]).assign(members=1, is_measured=False, is_cluster=False, group=-1)
    return both.assign(start_m=both["distance_m"], end_m=both["distance_m"] + both["length_mm"].fillna(0) / 1000)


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
    at_seam = np.where(_mentions(table["description"], r"(?i)^seam weld dent"), 1.0, at_seam)
    by_type = np.select(
        [_mentions(joint["seam_type"], each) for each in (_SUSCEPTIBLE, _NOT_SUSCEPTIBLE)], [1, 0], np.nan
    )
    return {"at_girth_weld": at_girth, "at_seam": at_seam, "susceptible_seam": by_type}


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


def _with_facts(table: pd.DataFrame, joints: pd.DataFrame, line: Line) -> pd.DataFrame:
    sets = table["rule_set"].to_numpy()
    reach, fraction = np.array([(rules.weld_reach_mm, rules.widespread_fraction) for rules in line.rule_sets])[sets].T
    facts = _at_welds(table, joints, reach)
    width = _widths(table)
    is_at_seam, is_unknown = (
        _over_members(table, each, np.logical_or) for each in (facts["at_seam"] == 1, np.isnan(facts["at_seam"]))
    )
    facts["at_seam"] = np.select([is_at_seam, is_unknown], [1.0, np.nan], 0.0)
    seam = _stated(table, line, lambda pipe: pipe.susceptible_seam)
    crossing = _stated(table, line, lambda pipe: pipe.crossing)
    if any(zone.crossing for zone in line.zones):
        crossing = np.nan_to_num(crossing)
    general = _GENERAL_WALLS * np.maximum(table["wall_mm"].to_numpy(), _GENERAL_LEAST_WALL_MM)
    widespread = _flag(width >= fraction * np.pi * table["diameter_mm"], width)
    hoop_stress = table["maop_mpa"] * table["diameter_mm"] / (2 * table["wall_mm"])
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


def rule_set_at(line: Line, start: Floats, end: Floats) -> Integers:
    """A place in `line.rule_sets`, or −1 for none: that at an anomaly's start, or else at its end."""

    def place(pipe: Pipe) -> int | None:
        return None if pipe.rules is None else line.rule_sets.index(pipe.rule_set) if pipe.rule_set else -1

    first, last = (np.nan_to_num(line.along(distance, place), nan=-1).astype(np.int64) for distance in (start, end))
    return np.where(first < 0, last, first)


def anomaly_table(
    assessed: pd.DataFrame, features: pd.DataFrame, joints: pd.DataFrame, defects: pd.DataFrame, line: Line
) -> pd.DataFrame:
    """The rows of `ANOMALIES`. `assessed` has the columns for the rules' pressure."""
    features = features[features["kind"].isin(["dent", "crack", "other anomaly"]) & ~features["is_repaired"]]
    metal_loss = assessed.assign(
        anomaly=METAL_LOSS,
        assessed_row=pd.array(np.arange(len(assessed)), "Int64"),
        corrosion=(assessed["growing_sides"] > 0) * 1.0,
        is_cluster=~assessed["can_leak"],
    )
    reach = max(rules.weld_reach_mm for rules in line.rule_sets)
    others = _dents_and_gouges(_with_pipe(features, joints, defects, line), assessed[assessed["can_leak"]], reach)
    table = pd.concat([metal_loss, others.astype({"description": "str"})], ignore_index=True)
    table["rule_set"] = rule_set_at(line, table["start_m"].to_numpy(), table["end_m"].to_numpy())
    return typed(ANOMALIES, _with_facts(table, joints, line)[table["rule_set"] >= 0])
