"""Adding to a line's tables what its earlier runs found and the newest does not show, which is a worker's piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.arrays import Flags
from relcore.pipe.joints import DOUBLE_JOINT_M
from relcore.pipe.sizing import DEPTH_TOLERANCE, sizing_std
from tasks.common.errors import InputError
from tasks.common.row_numbers import carried_row
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.coverage import stretches
from tasks.growth.lost import NOT_COVERED
from tasks.growth.sizes import how_it_grows, mean_gain, rates_of
from tasks.ingest.defects import failure_pressure, nominal_checks, with_names
from tasks.ingest.dig_findings import AS_SHOWN, RECOATED
from tasks.ingest.heads import OF_THE_HEAD, differential_at
from tasks.ingest.listing.place import Place
from tasks.ingest.newest_run import OF_THE_PIPE, with_segments
from tasks.ingest.pipe_properties import derated, require_pipe, with_pipe
from tasks.job.line_settings import LineSettings, line_settings
from tasks.storage import tables
from tasks.storage.network import Network
from tasks.storage.pieces import RECORD, LinePiece, Piece
from tasks.storage.records import Carried, Stretch
from tasks.storage.result_tables import CARRIED, JOINTS
from tasks.storage.schema import Schema
from tasks.storage.store import Store

_YEARS_AHEAD = 10.0
_DEEPER_BY = 0.25
_LEAST_FPR = 1.25
"""A defect would come due if, so many years after it was seen and so much of the wall deeper again, it would leak or
have no more than this failure pressure over MAOP. They are the longest usual interval between inspections, three
standard deviations of a usual tool's error, and the margin of a pressure test."""
_MAY_READ_UNDER = 3 * DEPTH_TOLERANCE
"""As a fraction of the wall. Sizing error alone can take a shallower defect under the usual reporting threshold. That
it is not listed is then a sign that it has not grown, so only its length can get it carried."""
_AS_LISTED_NOW = ["diameter_mm", "smys_mpa", "smts_mpa", "pressure_mpa"]
_OF_ITS_OLD_SIZE = [
    *("field_depth_mm", "field_length_mm", "field_years", "field_profile", "sleeved_start_mm", "sleeved_end_mm"),
    "effective_area_pressure_mpa",
]
_MARKERS = ["upstream_marker", "upstream_marker_m", "downstream_marker", "downstream_marker_m"]


@dataclass(frozen=True, eq=False)
class LineToCarry(LinePiece):
    kind = "carried"
    schemas = (
        tables.INGESTED_DEFECTS,
        tables.DEFECT_GROWTH,
        tables.LISTED_FEATURES,
        JOINTS,
        CARRIED,
        tables.CLEARED_DEFECTS,
    )
    has_record = True

    runs: list[Store]
    """The oldest first."""
    ingested: Store
    growth: Store
    settings: LineSettings
    segment_length_m: float

    def dates(self, runs: pd.Series) -> pd.Series:
        return runs.map(dict(enumerate(run.date for run in self.line.runs_in_order)))


def lines_to_carry(network: Network) -> list[LineToCarry]:
    """One piece for each line that has several runs."""
    return [
        LineToCarry(
            network.work,
            line=line.line.only(
                OF_THE_PIPE, OF_THE_HEAD, runs=[run.only("file date tolerance_certainty") for run in line.line.runs]
            ),
            runs=line.runs,
            ingested=line.store_of(tables.INGESTED_DEFECTS),
            growth=line.store_of(tables.DEFECT_GROWTH),
            settings=line_settings(network.job, line.line),
            segment_length_m=network.job.assessment.segment_length_m,
        )
        for line in network.lines
        if line.growth
    ]


def _as_listed(piece: LineToCarry, lost: Schema, listed: Schema) -> pd.DataFrame:
    """The lost rows of one sort, with all that their own listings said of them, and where they now lie."""
    found = piece.growth.table(lost)
    parts = [piece.runs[run].table(listed).iloc[rows["row"]].set_axis(rows.index) for run, rows in found.groupby("run")]
    rows = pd.concat(parts) if parts else listed.to_pandas(listed.empty())
    if "source_row" in rows:
        runs_back = len(piece.runs) - 1 - found["run"]
        rows = rows.assign(listed_row=rows["source_row"], source_row=carried_row(rows["source_row"], runs_back))
    return rows.sort_index().assign(listed_depth_mm=rows.get("depth_mm"), **found)


def _with_todays_pipe(defects: pd.DataFrame, piece: LineToCarry) -> pd.DataFrame:
    """The pressure is not that of the old listing. It, and any pipe that is not listed, is that of the next new row."""
    new = piece.runs[-1].table(tables.LISTED_DEFECTS, ["distance_m", *_AS_LISTED_NOW]).dropna(subset="distance_m")
    new = new.sort_values("distance_m", ignore_index=True)
    following = np.minimum(np.searchsorted(new["distance_m"], defects["distance_m"]), len(new) - 1)
    listed = new.reindex(following).set_axis(defects.index)[_AS_LISTED_NOW]
    listed["smts_mpa"] = listed["smts_mpa"].where(defects["smys_mpa"].isna())
    defects = defects.assign(**defects[_AS_LISTED_NOW].assign(pressure_mpa=np.nan).fillna(listed))
    place = Place(piece.line.newest_run.file)
    defects = derated(with_pipe(defects, piece.line, place), piece.line)
    require_pipe(defects, piece.settings.method.burst_model, place)
    return defects.assign(differential_mpa=differential_at(piece.line, piece.ingested.table(JOINTS), defects))


def _grown(defects: pd.DataFrame, piece: LineToCarry) -> pd.DataFrame:
    """Each defect as the newest run should have read it, with its true depth by then.

    Its rate stays in that depth by its lag, as it would if the line were assessed from the older run.
    """
    settings = piece.settings
    newest = piece.line.newest_run
    years = piece.dates(defects["run"]).map(lambda date: (newest.date - date).days).to_numpy(float) / DAYS_PER_YEAR
    rates = rates_of(defects, replace(settings, growth_factor=1.0))
    deeper, longer = mean_gain(rates.depth.mean, rates.length.mean, years, settings)
    factor = settings.method.growth.factor(years)
    lag = defects["growth_lag_years"] * settings.has_own_rates + factor
    own_std = defects["other_std_mm"] if settings.has_own_rates else defects["assessed_depth_std_mm"]
    depth = np.minimum(defects["assessed_depth_mm"] + deeper, defects["wall_mm"])
    std = np.hypot(own_std, lag * rates.depth.std)
    return defects.assign(
        **dict.fromkeys(_OF_ITS_OLD_SIZE, np.nan),
        depth_mm=np.minimum(defects["depth_mm"] + deeper, defects["wall_mm"]),
        length_mm=defects["length_mm"] + longer,
        depth_tolerance_mm=defects["depth_std_mm"] / sizing_std(1.0, newest.tolerance_certainty),
        true_depth_mm=depth,
        true_depth_std_mm=std,
        assessed_depth_mm=depth,
        assessed_depth_std_mm=std,
        other_std_mm=own_std,
        growth_lag_years=lag,
        grown_mm=np.minimum(deeper, defects["wall_mm"] - defects["depth_mm"]),
    )


def _would_come_due(defects: pd.DataFrame, settings: LineSettings) -> Flags:
    """A slighter defect is let go: tools often miss those, and would have found it if it had grown fast."""
    wall = defects["wall_mm"]
    may_read_under = defects["depth_mm"] < _MAY_READ_UNDER * wall
    years = np.where(may_read_under, 0.0, _YEARS_AHEAD)
    rates = rates_of(defects, settings)
    deeper, longer = mean_gain(rates.depth.mean, rates.length.mean, years, settings)
    depth = np.minimum(defects["depth_mm"] + deeper + _DEEPER_BY * wall, wall)
    ahead = defects.assign(depth_mm=depth, length_mm=defects["length_mm"] + longer)
    is_weak = failure_pressure(ahead, settings.method.burst_model) <= _LEAST_FPR * defects["differential_mpa"]
    return (is_weak | ((depth >= settings.method.leak_depth_fraction * wall) & ~may_read_under)).to_numpy()


def _all_joints(piece: LineToCarry, used: pd.Series) -> pd.DataFrame:
    """The newest run's joints and the earlier ones that are still needed, in order, indexed as the anomalies have them.

    A few clean joints at an end, such as a launcher's, are not worth naming. A name that is taken gets its date.
    """
    own = piece.ingested.table(JOINTS)
    old = _as_listed(piece, tables.LOST_JOINTS, tables.LISTED_JOINTS)
    old = old.set_axis(old.index + len(own)).assign(**dict.fromkeys(_MARKERS, None), set_aside=0)
    uncovered = stretches(old[~old["is_covered"]].sort_values("distance_m"))
    is_long = (uncovered["end_m"] - uncovered["start_m"]).sum() > DOUBLE_JOINT_M
    old = old[old.index.isin(used) | (~old["is_covered"] & is_long)].assign(defects=0, not_assessed=0)
    is_taken = old["joint"].isin(own["joint"]) | old["joint"].duplicated(keep=False)
    old["joint"] = old["joint"].mask(is_taken, old["joint"] + " of " + piece.dates(old["run"]).astype("str"))
    if not len(old):
        return own.assign(is_covered=True, run=0)
    return pd.concat([own.assign(is_covered=True), old]).sort_values("distance_m", kind="stable")


def _on_its_joint(anomalies: pd.DataFrame, joints: pd.DataFrame) -> pd.DataFrame:
    """With its offset from its joint's weld. Old coordinates are kept only where the newest run has none."""
    joint = joints.loc[anomalies["joint_index"]].set_axis(anomalies.index)
    weld = joint["weld_distance_m"]
    end = anomalies["distance_m"] + anomalies["length_mm"] / 1000
    coordinates = {name: anomalies[name].mask(joint["is_covered"]) for name in ("latitude_deg", "longitude_deg")}
    return anomalies.assign(
        offset_m=(anomalies["distance_m"] - weld).mask(weld > joint["distance_m"], weld - end), **coordinates
    )


def _joined(own: pd.DataFrame, carried: pd.DataFrame, joints: pd.DataFrame, line: str) -> pd.DataFrame:
    """The newest run's rows and then the carried ones, on the rows of all the joints."""
    rows = pd.concat([own, carried[own.columns]], ignore_index=True) if len(carried) else own
    return with_names(rows.assign(joint_index=joints.index.get_indexer(rows["joint_index"])), line, joints)


def _with_kept_repairs(piece: LineToCarry) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The newest run's defects and its other rows, with the repairs that they keep from earlier runs."""
    kept = piece.growth.table(tables.KEPT_REPAIRS).set_index("source_row")["action"].map(AS_SHOWN).astype("str")
    defects = piece.ingested.table(tables.INGESTED_DEFECTS)
    features = piece.runs[-1].table(tables.LISTED_FEATURES)
    mended = kept.index[kept != RECOATED]
    repair = defects["source_row"].map(kept).astype("str")
    defects = defects.assign(
        status=defects["status"].mask(defects["source_row"].isin(mended), "repaired"),
        repair=repair.where(defects["repair"].isna() | defects["source_row"].isin(mended), defects["repair"]),
    )
    return defects, features.assign(is_repaired=features["is_repaired"] | features["source_row"].isin(mended))


def _carried_table(
    defects: pd.DataFrame, others: pd.DataFrame, joints: pd.DataFrame, piece: LineToCarry
) -> pd.DataFrame:
    """The deepest first."""
    wall = defects["wall_mm"]
    defects = defects.assign(
        listed_depth_percent=100 * defects["listed_depth_mm"] / wall, depth_percent=100 * defects["depth_mm"] / wall
    )
    others = others[~others["source_row"].isin(defects["source_row"])]
    table = pd.concat([defects, others.assign(listed_depth_percent=others["depth_percent"])], ignore_index=True)
    table = table.assign(
        line=piece.line.name,
        joint=joints["joint"].loc[table["joint_index"]].to_numpy(),
        last_seen=piece.dates(table["run"]).astype("date32[pyarrow]"),
    )
    return table.sort_values("depth_percent", ascending=False, kind="stable")


def carry_line(piece: LineToCarry) -> None:
    """Write the line's tables again, with all the pipe that the newest run did not cover, and any other anomaly that
    it does not show and that would come due."""
    name = piece.line.name
    defects = _with_todays_pipe(_as_listed(piece, tables.LOST_DEFECTS, tables.LISTED_DEFECTS), piece)
    defects = defects.assign(**how_it_grows(defects))
    defects = _grown(defects[(defects["fate"] == NOT_COVERED) | _would_come_due(defects, piece.settings)], piece)
    defects = defects.assign(**nominal_checks(defects, piece.settings.method.burst_model))
    piece.store.put_columns(tables.CLEARED_DEFECTS, defects[defects["is_cleared"]])
    others = _as_listed(piece, tables.LOST_FEATURES, tables.LISTED_FEATURES)
    defects, others = defects[~defects["is_cleared"]], others[~others["is_cleared"]]
    joints = _all_joints(piece, pd.concat([defects["joint_index"], others["joint_index"]]))
    defects, others = _on_its_joint(defects, joints), _on_its_joint(others, joints)
    for column, rows in (("defects", defects), ("not_assessed", others)):
        joints[column] += rows["joint_index"].value_counts().reindex(joints.index, fill_value=0)

    own_defects, own_features = _with_kept_repairs(piece)
    all_defects = _joined(own_defects, defects, joints, name)
    growth = piece.growth.table(tables.DEFECT_GROWTH)
    features = _joined(own_features, others, joints, name)
    in_order = joints.reset_index(drop=True)
    put = piece.store.put_columns
    put(tables.INGESTED_DEFECTS, all_defects)
    put(tables.DEFECT_GROWTH, pd.concat([growth, defects[growth.columns]]) if len(defects) else growth)
    put(tables.LISTED_FEATURES, features)
    put(JOINTS, with_segments(in_order, all_defects, piece.segment_length_m))
    put(CARRIED, table := _carried_table(defects, others, joints, piece))

    uncovered = stretches(in_order[~in_order["is_covered"]])
    named = zip(uncovered["start_m"], uncovered["end_m"], piece.dates(uncovered["run"]), strict=True)
    record = Carried(
        line=name,
        anomalies=table["fate"].value_counts().to_dict(),
        not_covered=[Stretch(start_m=start, end_m=end, last_seen=str(date)) for start, end, date in named],
    )
    piece.store.put_json(RECORD, record.as_json())


def with_carried(network: Network, pieces: Sequence[LineToCarry], refusals: Mapping[Piece, InputError]) -> Network:
    network = network.without_refused(pieces, refusals)
    by_name = {piece.line.name: piece for piece in pieces}
    lines = [
        replace(line.with_tables_of(piece), carried=Carried.model_validate(piece.store.json(RECORD)))
        if (piece := by_name.get(line.name))
        else line
        for line in network.lines
    ]
    return replace(network, lines=lines)
