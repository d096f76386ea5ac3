"""Applying one line's rules, which is a worker's piece."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.pipe.sizing import DEPTH_TOLERANCE
from tasks.ingest.defects import with_names
from tasks.ingest.heads import OF_THE_HEAD
from tasks.job.line_settings import LineSettings, line_settings
from tasks.job.rule_sets import CRACK
from tasks.rules.conditions import conditions_of
from tasks.rules.deadlines import longest_intervals
from tasks.rules.facts import anomaly_table, rule_set_at
from tasks.rules.immediate import defect_rulings, with_rulings
from tasks.rules.judging import ANOMALIES, crack_pressure
from tasks.rules.limits import over_the_class
from tasks.rules.other_anomalies import other_anomalies
from tasks.rules.pressures import Pressures
from tasks.storage import tables
from tasks.storage.network import Network
from tasks.storage.pieces import LinePiece
from tasks.storage.result_tables import CRACKS, JOINTS, PRESSURES, RULES_NOT_APPLIED
from tasks.storage.store import Store

_OF_THE_LINE = (
    "rules class_location high_consequence_area crossing susceptible_seam safety_class",
    "diameter_mm grade smys_mpa smts_mpa maop_mpa design_factor charpy_energy_j product operating_pressure_mpa",
    f"strength_derating_mpa {OF_THE_HEAD}",
)


@dataclass(frozen=True, eq=False)
class LineToRule(LinePiece):
    kind = "rules"
    schemas = (
        *(tables.ASSESSED_RULINGS, tables.DEFECT_RULINGS, tables.CLASS_LIMITS, CRACKS),
        *(tables.MET, tables.COMING, tables.RULE_INTERVALS, RULES_NOT_APPLIED, PRESSURES),
    )

    listed: Store
    ingested: Store
    clustered: Store
    settings: LineSettings
    rule_pressure: str
    shallow_by: float
    """The fraction of the wall by which the tool reads too shallow. One that reads deep earns no credit."""
    years_since_inspection: float
    horizon_years: float


def lines_to_rule(network: Network) -> list[LineToRule]:
    job = network.job
    return [
        LineToRule(
            network.work,
            listed=line.store_of(tables.LISTED_FEATURES),
            ingested=line.store_of(tables.INGESTED_DEFECTS),
            clustered=line.store_of(tables.TO_ASSESS),
            line=line.line.only(*_OF_THE_LINE, runs=[line.line.newest_run.only("date discovered depth_tolerance")]),
            settings=line_settings(job, line.line),
            rule_pressure=job.assessment.rule_pressure,
            shallow_by=max(-line.depth_bias, 0.0),
            years_since_inspection=job.years_since_inspection(line.line),
            horizon_years=job.assessment.horizon_years,
            defects=line.listing.active_defects,
        )
        for line in network.lines
    ]


def _cracks(anomalies: pd.DataFrame) -> pd.DataFrame:
    """Each crack's failure pressure at its listed size, beside the one that the rules took."""
    cracks = anomalies[anomalies["anomaly"] == CRACK]
    return cracks.assign(
        failure_pressure_mpa=crack_pressure(cracks.assign(rule_depth_mm=cracks["depth_mm"])),
        rule_pressure_mpa=crack_pressure(cracks),
        charpy_energy_j=cracks["charpy_j"],
    )


def apply_rules(piece: LineToRule) -> None:
    line = piece.line
    defects = piece.ingested.table(tables.INGESTED_DEFECTS)
    joints = piece.ingested.table(JOINTS)
    to_assess = piece.clustered.table(tables.TO_ASSESS)
    is_judged = ~to_assess["is_weak_spot"].to_numpy()
    assessed = to_assess[is_judged].reset_index(drop=True)
    start, end = assessed["start_m"].to_numpy(), assessed["end_m"].to_numpy()
    assessed["safety_class"] = line.safety_classes(start, end)
    is_as_read = ~assessed["is_measured"] & (assessed["source_row"] > 0)
    assessed["bias_mm"] = piece.shallow_by * assessed["wall_mm"] * is_as_read
    if line.rule_sets:
        adds_tolerance = np.array([rules.add_tolerance for rules in line.rule_sets])[rule_set_at(line, start, end)]
        assessed["tolerance_mm"] = assessed["tolerance_mm"] * adds_tolerance + assessed["bias_mm"]
    pressures = Pressures(assessed, defects)

    features = piece.listed.table(tables.LISTED_FEATURES)
    others = other_anomalies(features, assessed[assessed["can_leak"]], joints, defects, line)
    anomalies = ANOMALIES.to_pandas(ANOMALIES.empty()).assign(depth_mm=np.nan)
    if line.rule_sets or (others["anomaly"] == CRACK).any():
        sized = assessed.assign(**pressures.for_the_rules(piece.rule_pressure))
        said = defects.set_index("source_row")[["is_said_on_seam", "is_selective"]]
        sized = sized.join(said, on="source_row")
        anomalies = anomaly_table(sized, others, joints, line, line.newest_run.depth_tolerance or DEPTH_TOLERANCE)
    ruled = with_rulings(assessed, anomalies, line, piece.settings.method.burst_model)
    elapsed = piece.years_since_inspection
    found = conditions_of(line, anomalies, ruled, piece.settings, elapsed, piece.horizon_years)

    put = piece.store.put_columns
    put(PRESSURES, ruled.assign(depth_mm=assessed["depth_mm"], **pressures.to_compare()))
    rulings = ruled[list(tables.ASSESSED_RULINGS.columns)].set_axis(np.flatnonzero(is_judged))
    put(tables.ASSESSED_RULINGS, rulings.reindex(to_assess.index, fill_value=False), for_rows=True)
    put(tables.DEFECT_RULINGS, defect_rulings(defects, ruled, piece.settings.method.burst_model))
    put(tables.CLASS_LIMITS, over_the_class(defects, joints, line))
    put(CRACKS, with_names(_cracks(anomalies), line.name, joints))
    for schema, table in ((tables.MET, found.met), (tables.COMING, found.coming)):
        put(schema, with_names(table, line.name, joints).assign(years=table["years"] - elapsed))
    put(RULES_NOT_APPLIED, found.not_applied.assign(line=line.name))
    put(tables.RULE_INTERVALS, longest_intervals(line, anomalies))
