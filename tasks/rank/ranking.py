"""The network's joints in order of urgency, and their sums over segments and lines."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from relcore.arrays import Flags
from relcore.decision.annual import any_of
from relcore.decision.targets import ALARP_BANDS, INTERIM_FRACTION, LIKELY_TO_FAIL, alarp_band
from tasks.common.errors import comma_list, quoted
from tasks.common.threads import thread_map
from tasks.job.schema import Targets
from tasks.rules.judging import ANOMALIES
from tasks.storage.batches import Batch, by_line
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import JOINTS, RANKING, ROUGH_ERROR
from tasks.storage.tables import CONSEQUENCES, JOINT_FIGURES

_URGENCY = {
    "immediate_repair": False,
    "years_to_target": True,
    "is_likely": False,
    "is_tolerable": True,
    "over_target_by": False,
    "erf": False,
}
"""The columns that order the ranking, and whether each is in rising order."""
_LEFT_OUT = ("set_aside", "not_assessed")
_NOT_ASSESSED = "Has a dent, crack or other anomaly that is not assessed. "
_OF_A_JOINT = ["line", "joint", "segment", "weld_distance_m", "defects", "corrosion_start_m", "corrosion_end_m"]


def _band(table: pd.DataFrame, targets: Targets) -> pd.Series:
    total = (table["annual_leak"] + table["annual_burst"]).where(table["converged"]).to_numpy(dtype=float)
    codes = alarp_band(total, targets.broadly_acceptable, targets.intolerable)
    return pd.Series(pd.Categorical.from_codes(codes, ALARP_BANDS), table.index).astype("str")


def _notes_where(index: pd.Index, *cases: tuple[pd.Series | Flags, str], always: str = "") -> pd.Series:
    notes = pd.Series(always, index=index, dtype="str")
    for rows, text in cases:
        notes = notes.mask(rows, notes + text) if rows.any() else notes
    return notes.str.rstrip()


def _notes(joints: pd.DataFrame, set_aside_on_line: int, failed_lines: list[str]) -> pd.Series:
    missing = (
        f"Not assessed, and so not ranked: line {comma_list(map(quoted, failed_lines), 3)}. " if failed_lines else ""
    )
    return _notes_where(
        joints.index,
        (~joints["converged"], "FORM did not converge: the figures are unreliable. "),
        (joints["sampling_error"] > ROUGH_ERROR, "Sampling reached its limit: see the standard errors. "),
        (
            (joints["years_to_target"] == 0) & (joints["years_without_allowance"] != 0),
            "Not sampled, and too near a target for FORM to tell. ",
        ),
        (joints["set_aside"] > 0, "Implausible rows on this joint are set aside: it may be worse than shown. "),
        ((joints["set_aside"] == 0) & (set_aside_on_line > 0), "Rows elsewhere on this line are set aside. "),
        (joints["not_assessed"] > 0, _NOT_ASSESSED),
        always=missing,
    )


def _with_immediate_dents(joints: pd.DataFrame, ingested: IngestedLine) -> pd.DataFrame:
    """A joint needs immediate repair if its dent or gouge does, whatever the figures of its metal loss."""
    anomalies = ingested.store.table(ANOMALIES, ["joint_index", "assessed_row", "is_immediate"])
    has_one = joints["joint_index"].isin(
        anomalies["joint_index"][anomalies["is_immediate"] & anomalies["assessed_row"].isna()]
    )
    for_the_metal_loss = joints["safe_pressure_mpa"].where(joints["years_to_target"] == 0, np.inf)
    by_rule = INTERIM_FRACTION * joints["maop_mpa"]
    return joints.assign(
        immediate_repair=joints["immediate_repair"] | has_one,
        safe_pressure_mpa=joints["safe_pressure_mpa"].mask(has_one, np.minimum(for_the_metal_loss, by_rule)),
        pressure_is_enough=joints["pressure_is_enough"] & ~has_one,
        **{name: joints[name].mask(has_one, 0.0) for name in ("years_to_target", "years_without_allowance")},
    )


def _joints_of_line(network: Network, ingested: IngestedLine, batches: list[Batch]) -> dict[str, ExtensionArray]:
    """The line's joints with their figures, as separate columns, so that each can be freed alone."""
    figures = pa.concat_tables(thread_map(lambda batch: batch.store.arrow(batch.table(JOINT_FIGURES)), batches))
    table = figures.to_pandas().drop_duplicates("joint_index", keep="last").sort_values("joint_index")
    table = table.join(ingested.store.table(JOINTS, [*_OF_A_JOINT, *_LEFT_OUT]), on="joint_index")
    notes = _notes(table, ingested.listing.set_aside, list(network.failures))
    table = table.assign(notes=notes, alarp_band=_band(table, network.job.targets))
    table = table.assign(is_tolerable=table["alarp_band"] != ALARP_BANDS[-1])
    total = table["annual_leak"] + table["annual_burst"]
    table = _with_immediate_dents(table.assign(is_likely=total >= LIKELY_TO_FAIL), ingested)
    return {name: column.array.copy() for name, column in table.items() if name not in _LEFT_OUT}


def _end_to_end(parts: list[ExtensionArray]) -> ExtensionArray:
    return pd.concat([pd.Series(part, copy=False) for part in parts]).array if parts[1:] else parts[0]


def rank_joints(network: Network, batches: list[Batch]) -> pd.DataFrame:
    """Immediate repairs first, and then by the years left. Of equals, those that are likely to fail come first, then
    the intolerable, and then the rest, each by probability over target.

    Of two batches that hold one joint, the later counts. The table is sorted a column at a time, and so is held once.
    """
    own = by_line(batches)
    parts = [_joints_of_line(network, line, own[line.store]) for line in network.lines if own[line.store]]
    if not parts:
        private = dict.fromkeys(("joint_index", "first_row", "rows", *_OF_A_JOINT[-2:]), np.zeros(0, dtype=np.int64))
        return RANKING.to_pandas(RANKING.empty()).assign(
            **private, **dict.fromkeys(CONSEQUENCES, np.nan), is_tolerable=True
        )
    keys = pd.DataFrame({name: _end_to_end([part[name] for part in parts]) for name in _URGENCY})
    order = keys.sort_values(list(_URGENCY), ascending=list(_URGENCY.values()), kind="stable").index.to_numpy()
    columns = {}
    for name in list(parts[0]):
        columns[name] = _end_to_end([part.pop(name) for part in parts]).take(order)
    ranked = pd.DataFrame(columns, copy=False)
    loss_rank = ranked["expected_loss"].rank(method="first", ascending=False).astype("Int64")
    return ranked.assign(rank=ranked.index + 1, loss_rank=loss_rank)


def _extents(line: IngestedLine, keys: list[str]) -> pd.DataFrame:
    groups = line.store.table(JOINTS, [*keys, "distance_m", "end_m", *_LEFT_OUT]).groupby(keys)
    extents = {"start_m": groups["distance_m"].min(), "end_m": groups["end_m"].max(), "joints": groups.size()}
    return pd.DataFrame(extents | {name: groups[name].sum() for name in _LEFT_OUT})


def roll_up(lines: list[IngestedLine], ranked: pd.DataFrame, keys: list[str], targets: Targets) -> pd.DataFrame:
    """One row for each segment or line, corroded or not."""
    table = pd.concat(_extents(line, keys) for line in lines)
    if keys == ["line"]:  # A clean line's listing may have no rows.
        table = table.reindex(pd.Index([line.name for line in lines], dtype="str", name="line"))
        table = table.astype(dict.fromkeys(counts := ("joints", *_LEFT_OUT), "Int64")).fillna(dict.fromkeys(counts, 0))
    joints = ranked[[*keys, "expected_loss", "years_to_target"]].assign(
        joints_over_target=ranked["years_to_target"] == 0,
        immediate_repairs=ranked["immediate_repair"],
        unconverged=~ranked["converged"],
    )
    groups = joints.groupby(keys)
    sums = groups[["joints_over_target", "immediate_repairs", "unconverged"]].sum()
    sums["corroded_joints"] = groups.size()
    group = groups.ngroup().to_numpy()
    for name in ("annual_leak", "annual_burst"):
        sums[name] = any_of(ranked[name].to_numpy(), group, len(sums))
    table = table.join(sums.reindex(table.index, fill_value=0))
    on_joints = table[list(_LEFT_OUT)].sum(axis=1).groupby("line").sum()
    with_strays = [line.name for line in lines if line.listing.unassessed > on_joints.get(line.name, 0)]
    table = table.assign(
        notes=_notes_where(
            table.index,
            (table["set_aside"] > 0, "Implausible rows are set aside here: it may be worse than shown. "),
            (table["not_assessed"] > 0, _NOT_ASSESSED),
            (table.index.isin(with_strays, level="line"), "Rows of this line with no known joint are not assessed. "),
        ),
        converged=table["unconverged"] == 0,
        years_to_target=groups["years_to_target"].min(),
        expected_loss=groups["expected_loss"].sum(min_count=1),
    )
    return table.assign(alarp_band=_band(table, targets)).drop(columns=["converged", "unconverged"]).reset_index()
