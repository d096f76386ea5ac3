"""The ranking's sums over segments and lines."""

import pandas as pd

from relcore.decision.annual import any_of
from tasks.rank.ranking import NOT_ASSESSED, band_of, notes_where
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import JOINTS, SEGMENTS
from tasks.storage.store import Store
from tasks.storage.tables import LINE_SUMS, RANKED

_LEFT_OUT = ["set_aside", "not_assessed"]


def _extents(line: IngestedLine, keys: list[str]) -> pd.DataFrame:
    groups = line.table(JOINTS, [*keys, "distance_m", "end_m", *_LEFT_OUT]).groupby(keys)
    extents = {"start_m": groups["distance_m"].min(), "end_m": groups["end_m"].max(), "joints": groups.size()}
    return pd.DataFrame(extents | {name: groups[name].sum() for name in _LEFT_OUT})


def _roll_up(network: Network, ranked: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each segment or line, corroded or not."""
    table = pd.concat(_extents(line, keys) for line in network.lines)
    if keys == ["line"]:  # A clean line's listing may have no rows.
        counts = ["joints", *_LEFT_OUT]
        table = table.reindex(pd.Index([line.name for line in network.lines], dtype="str", name="line"))
        table = table.astype(dict.fromkeys(counts, "Int64")).fillna(dict.fromkeys(counts, 0))
    joints = ranked[[*keys, "expected_loss", "years_to_target"]].assign(
        joints_over_target=ranked["years_to_target"] == 0,
        immediate_repairs=ranked["immediate_repair"],
        unconverged=~ranked["converged"],
        corroded_joints=ranked["rows"] > 0,
        least_band=ranked["least_band"],
    )
    groups = joints.groupby(keys)
    sums = groups[["joints_over_target", "immediate_repairs", "unconverged", "corroded_joints"]].sum()
    sums["least_band"] = groups["least_band"].max()
    group = groups.ngroup().to_numpy()
    for name in ("annual_leak", "annual_burst"):
        sums[name] = any_of(ranked[name].mask(ranked["rows"] == 0, 0.0).to_numpy(), group, len(sums))
    table = table.join(sums.reindex(table.index, fill_value=0))
    on_joints = table[_LEFT_OUT].sum(axis=1).groupby("line").sum()
    with_strays = [line.name for line in network.lines if line.listing.unassessed > on_joints.get(line.name, 0)]
    table = table.assign(
        notes=notes_where(
            table.index,
            (table["set_aside"] > 0, "Implausible rows are set aside here: it may be worse than shown. "),
            (table["not_assessed"] > 0, NOT_ASSESSED),
            (table.index.isin(with_strays, level="line"), "Rows of this line with no known joint are not assessed. "),
        ),
        converged=table["unconverged"] == 0,
        years_to_target=groups["years_to_target"].min(),
        expected_loss=groups["expected_loss"].sum(min_count=1),
    )
    return table.assign(alarp_band=band_of(table, network.job.targets)).reset_index()


def write_ranking(network: Network, ranked: pd.DataFrame, store: Store) -> None:
    store.put_columns(RANKED, ranked)
    store.put_columns(SEGMENTS, _roll_up(network, ranked, ["line", "segment"]))
    store.put_columns(LINE_SUMS, _roll_up(network, ranked, ["line"]))
