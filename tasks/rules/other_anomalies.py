"""The dents, gouges and cracks that the rules judge beside the metal loss, each with its pipe and its sizes."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.grades import tensile_for
from relcore.pipe.interaction import Patches, overlapping_pairs
from tasks.common.descriptions import names_a_gouge, names_damage
from tasks.ingest.heads import differential_at
from tasks.ingest.listing.tables.feature_names import is_also_a_dent
from tasks.job.line import Line
from tasks.job.rule_sets import CRACK, DENT, GOUGE

_PLACE = ["joint_index", "source_row", "distance_m", "offset_m", "clock_deg", "length_mm", "width_mm"]
_PIPE = ["diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor"]


def _with_pipe(features: pd.DataFrame, joints: pd.DataFrame, defects: pd.DataFrame, line: Line) -> pd.DataFrame:
    """A feature's pipe is that of metal loss on its joint, or else the job's, or else the next metal loss's."""
    distance = features["start_m"].to_numpy()
    known = defects[["joint_index", "distance_m", *_PIPE]].dropna(subset=["distance_m", "wall_mm", "smys_mpa"])
    known = known.sort_values("distance_m").reset_index(drop=True)
    on_joint = known.drop_duplicates("joint_index").set_index("joint_index").reindex(features["joint_index"])
    following = known.reindex(np.minimum(np.searchsorted(known["distance_m"], distance), len(known) - 1))
    stated = {
        "diameter_mm": line.along(distance, lambda pipe: pipe.diameter_mm),
        "wall_mm": joints["wall_mm"].reindex(features["joint_index"]).to_numpy(),
        "smys_mpa": line.along(distance, lambda pipe: pipe.steel()[0]) - line.derating_at(distance),
        "smts_mpa": line.along(distance, lambda pipe: pipe.steel()[1]) - line.derating_at(distance),
        "maop_mpa": line.along(distance, lambda pipe: pipe.maop_mpa),
        "design_factor": line.along(distance, line.design_factor_of),
    }
    sources = {name: np.array([on_joint[name], own, following[name]], dtype=float) for name, own in stated.items()}
    return features.assign(**{name: pd.DataFrame(each).bfill().iloc[0].to_numpy() for name, each in sources.items()})


def with_tensile_strength(table: pd.DataFrame) -> pd.DataFrame:
    """Where it is not known, it is the grade's, or else no more than the yield strength."""
    smys = table["smys_mpa"].to_numpy(dtype=float)
    return table.assign(smts_mpa=np.fmax(table["smts_mpa"].fillna(pd.Series(tensile_for(smys), table.index)), smys))


def _touching(some: pd.DataFrame, others: pd.DataFrame, reach: float) -> tuple[Integers, Integers]:
    """The places of each pair that lie within `reach` of each other, in mm. An unknown clock may be any."""
    both = pd.concat([table[[*_PLACE, *_PIPE]] for table in (some, others)], ignore_index=True)
    both = both.dropna(subset="distance_m").sort_values("distance_m")
    length, width = (both[name].fillna(0).to_numpy() + reach for name in ("length_mm", "width_mm"))
    rest = (both[name].to_numpy() for name in ("wall_mm", "wall_mm", "diameter_mm"))
    patches = Patches(
        1000 * both["distance_m"].to_numpy() - reach / 2, length, both["clock_deg"].to_numpy(), width, *rest
    )
    places = both.index.to_numpy()
    joint = both["joint_index"].to_numpy()
    a, b = overlapping_pairs(patches, np.flatnonzero(places < len(some)), np.flatnonzero(places >= len(some)))
    is_near = np.abs(joint[a] - joint[b]) <= 1
    return np.minimum(places[a], places[b])[is_near], np.maximum(places[a], places[b])[is_near] - len(some)


def _is_damaged(dents: pd.DataFrame, others: pd.DataFrame, reach: float) -> Floats:
    """By its own row, or because metal loss, a crack or a gouge lies in it."""
    is_damaged: Flags = dents["has_metal_loss"].to_numpy() | names_damage(dents["description"])
    is_damaged[_touching(dents, others, reach)[0]] = True
    return np.where(is_damaged, 1.0, np.where(dents["distance_m"].isna(), np.nan, 0.0))


def _dents(dents: pd.DataFrame, others: pd.DataFrame, reach: float) -> pd.DataFrame:
    percent = dents["dent_depth_percent"].fillna(100 * dents["dent_depth_mm"] / dents["diameter_mm"])
    return dents.assign(
        anomaly=DENT,
        damaged=_is_damaged(dents, others, reach) if len(dents) else np.nan,
        dent_depth_percent=percent,
        dent_depth_mm=dents["dent_depth_mm"].fillna(percent / 100 * dents["diameter_mm"]),
    )


def _cracks(cracks: pd.DataFrame, metal_loss: pd.DataFrame) -> pd.DataFrame:
    """The rules add the depth of any metal loss that a crack lies in. A row that is both has one depth for the two."""
    lost = np.zeros(len(cracks))
    if len(cracks):
        own, found = _touching(cracks, metal_loss, 0.0)
        is_other = cracks["source_row"].to_numpy()[own] != metal_loss["source_row"].to_numpy()[found]
        np.maximum.at(lost, own, is_other * (metal_loss["depth_mm"] / metal_loss["wall_mm"]).to_numpy()[found])
    depth = cracks["depth_percent"] / 100 * cracks["wall_mm"]
    return cracks.assign(
        anomaly=CRACK,
        depth_mm=depth,
        rule_depth_mm=depth + lost * cracks["wall_mm"],
        length_mm=cracks["length_mm"].where(cracks["length_mm"] > 0),
        beyond_the_tool=cracks["depth_is_a_bound"] * 1.0,
    )


def other_anomalies(
    features: pd.DataFrame, metal_loss: pd.DataFrame, joints: pd.DataFrame, defects: pd.DataFrame, line: Line
) -> pd.DataFrame:
    """Those that are not repaired. One with no distance of its own may be anywhere on its joint.

    A weld anomaly that has a depth, and has lost no metal, is a flaw of the seam and is taken as a crack.
    """
    is_seam_flaw = (features["kind"] == "weld anomaly") & features["depth_percent"].notna()
    is_seam_flaw &= ~features["source_row"].isin(defects["source_row"])
    is_judged = features["kind"].isin(["dent", "crack", "other anomaly"]) | is_seam_flaw
    features = features[is_judged & ~features["is_repaired"]]
    joint = joints.reindex(features["joint_index"]).set_axis(features.index)
    end = features["distance_m"] + features["length_mm"].fillna(0) / 1000
    features = features.assign(
        start_m=features["distance_m"].fillna(joint["distance_m"]), end_m=end.fillna(joint["end_m"])
    )
    if len(features):
        features = _with_pipe(features, joints, defects, line)
    else:
        features = features.assign(**dict.fromkeys(_PIPE, np.nan))
    features = features.assign(differential_mpa=differential_at(line, joints, features, "start_m"))
    cracks = features[features["kind"].isin(["crack", "weld anomaly"])]
    gouges = features[(features["kind"] == "other anomaly") & names_a_gouge(features["description"])]
    gouges = gouges.assign(anomaly=GOUGE, rule_depth_mm=gouges["depth_percent"] / 100 * gouges["wall_mm"])
    reach = max((rules.weld_reach_mm for rules in line.rule_sets), default=0.0)
    cracked = [text for text in cracks["description"].dropna().unique() if is_also_a_dent(text)]
    dents = features[(features["kind"] == "dent") | features["description"].isin(cracked)]
    in_dents = pd.concat([metal_loss, gouges, cracks]) if len(dents) else gouges
    every = pd.concat([_dents(dents, in_dents, reach), gouges, _cracks(cracks, metal_loss)])
    return every.assign(members=1, is_measured=False, is_cluster=False, group=-1).astype({"description": "str"})
