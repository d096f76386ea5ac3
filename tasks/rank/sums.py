"""The coming year's sums over segments and lines, and their order of risk."""

import numpy as np
import pandas as pd

from relcore.decision.annual import any_of
from relcore.decision.targets import ALARP_BANDS
from tasks.ingest.route import positions_on
from tasks.rank.consequences import BY_TARGET, MODES, people_along, risk_measure, risk_weights
from tasks.rank.ranking import NOT_ASSESSED, notes_where
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import LINE_SUMS, RANKED, SEGMENT_SUMS

_LEFT_OUT = ["set_aside", "not_assessed"]
_OF_A_FIRE = ["distance_m", "annual_rupture", "diameter_mm", "maop_mpa"]


def _extents(line: IngestedLine, keys: list[str]) -> pd.DataFrame:
    groups = line.table(JOINTS, [*keys, "distance_m", "end_m", *_LEFT_OUT]).groupby(keys)
    extents = {"start_m": groups["distance_m"].min(), "end_m": groups["end_m"].max(), "joints": groups.size()}
    return pd.DataFrame(extents | {name: groups[name].sum() for name in _LEFT_OUT})


def _joints(ranked: pd.DataFrame) -> pd.DataFrame:
    """What each joint adds to a sum. No figure speaks for the risk of one that `is_unknown`."""
    figures = ranked[[f"annual_{mode}" for mode in MODES]].to_numpy(dtype=float)
    by_measure = {"risk": risk_measure(ranked), "times_target": BY_TARGET}
    return ranked[["line", "segment", "expected_loss", "expected_deaths", "years_to_target"]].assign(
        **{name: np.nansum(figures * risk_weights(ranked, by), axis=1) for name, by in by_measure.items()},
        joints_over_target=ranked["years_to_target"] == 0,
        immediate_repairs=ranked["immediate_repair"],
        corroded_joints=ranked["rows"] > 0,
        is_unknown=~ranked["converged"] | (ranked["least_band"] == len(ALARP_BANDS) - 1),
    )


def _roll_up(network: Network, ranked: pd.DataFrame, joints: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each segment or line, corroded or not."""
    table = pd.concat(_extents(line, keys) for line in network.lines)
    if keys == ["line"]:  # A clean line's listing may have no rows.
        counts = ["joints", *_LEFT_OUT]
        table = table.reindex(pd.Index([line.name for line in network.lines], dtype="str", name="line"))
        table = table.astype(dict.fromkeys(counts, "Int64")).fillna(dict.fromkeys(counts, 0))
    groups = joints.groupby(keys)
    counted = ["joints_over_target", "immediate_repairs", "corroded_joints", "is_unknown"]
    sums = groups[[*counted, "risk", "times_target"]].sum()
    group = groups.ngroup().to_numpy()
    for name in ("annual_leak", "annual_burst"):
        sums[name] = any_of(ranked[name].mask(ranked["rows"] == 0, 0.0).to_numpy(dtype=float), group, len(sums))
    table = table.join(sums.reindex(table.index, fill_value=0))
    on_joints = table[_LEFT_OUT].sum(axis=1).groupby("line").sum()
    with_strays = [line.name for line in network.lines if line.listing.unassessed > on_joints.get(line.name, 0)]
    order = np.lexsort((-table["times_target"], -table["risk"], table["is_unknown"] == 0))
    return table.assign(
        notes=notes_where(
            table.index,
            (table["is_unknown"] > 0, "It ranks first, for a joint that is due at once has no known probability. "),
            (table["set_aside"] > 0, "Implausible rows are set aside here: it may be worse than shown. "),
            (table["not_assessed"] > 0, NOT_ASSESSED),
            (table.index.isin(with_strays, level="line"), "Rows of this line with no known joint are not assessed. "),
        ),
        years_to_target=groups["years_to_target"].min(),
        **{name: groups[name].sum(min_count=1) for name in ("expected_loss", "expected_deaths")},
        risk_rank=np.argsort(order) + 1,
        risk_measure=risk_measure(ranked),
    ).reset_index()


def _individual_risk(network: Network, ranked: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """By segment, where the job gives its people. A fire in the next segment counts too."""
    risk = pd.Series(np.nan, segments.index)
    stretches = segments.groupby("line").indices
    places = ranked.groupby("line").indices
    for line in (line for line in network.lines if line.name in stretches):
        rows = stretches[line.name]
        start, end = (segments[name].to_numpy()[rows] for name in ("start_m", "end_m"))
        if (has_people := ~np.isnan(people_along(line.line, start, end))).any():
            joints = ranked[_OF_A_FIRE].iloc[places.get(line.name, [])].dropna()
            at, rupture, diameter, maop = joints.to_numpy(dtype=float).T
            worst = network.job.fire.model().individual_risk(at, rupture, diameter, maop, start, end)
            risk.iloc[rows[has_people]] = worst[has_people]
    return risk


def _against_targets(network: Network, ranked: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Add each line's strictest targets, and how far its worst joint, its worst kilometre or the whole is over them."""
    basis = network.job.targets.basis
    parts = ranked[["annual_leak", "annual_burst"]] / ranked[["leak_target", "target"]].to_numpy()
    worst = parts.groupby([ranked["line"], ranked["target_group"]]).sum().groupby("line").max()
    of_lines = ranked.groupby("line")[["leak_target", "target"]].min()
    of_lines = of_lines.join(worst.set_axis(["leak_over_target_by", "burst_over_target_by"], axis=1))
    kilometres = ((lines["end_m"] - lines["start_m"]) / 1000).where(lambda length: length > 0)
    sums = ranked.groupby("line")[["annual_leak", "annual_burst", "annual_rupture"]].sum()
    rates = {
        f"{name.removeprefix('annual_')}s_per_km": lines["line"].map(sums[name]).astype(float).fillna(0) / kilometres
        for name in sums
    }
    return lines.join(of_lines, on="line").assign(target_basis=basis, **rates)


def write_ranking(network: Network, ranked: pd.DataFrame, store: Store) -> None:
    joints = _joints(ranked)
    segments = _roll_up(network, ranked, joints, ["line", "segment"])
    individual = _individual_risk(network, ranked, segments)
    segments = segments.assign(
        **positions_on(network, segments["line"], (segments["start_m"] + segments["end_m"]) / 2),
        individual_risk=individual,
        expected_deaths=segments["expected_deaths"].fillna(individual * 0),
    )
    lines = _against_targets(network, ranked, _roll_up(network, ranked, joints, ["line"]))
    of_segments = segments.groupby("line")
    lines = lines.assign(
        individual_risk=lines["line"].map(of_segments["individual_risk"].max()).astype(float),
        expected_deaths=lines["line"].map(of_segments["expected_deaths"].sum(min_count=1)).astype(float),
    )
    store.put_columns(RANKED, ranked)
    store.put_columns(SEGMENT_SUMS, segments)
    store.put_columns(LINE_SUMS, lines)
