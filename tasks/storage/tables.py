"""The schemas of the tables that pass between stages in the working folder, beside those of `result_tables`."""

import pandas as pd

from relcore.arrays import Flags
from relcore.pipe.burst import BURST_MODELS
from tasks.storage.result_tables import (
    CURVES,
    DEFECTS_AS_READ,
    GROWTH_COLUMNS,
    NOMINAL_COLUMNS,
    PLACED_JOINT,
    RANKING,
    SHARES,
    SIZING_COLUMNS,
)
from tasks.storage.schema import (
    FLAG,
    INTEGER,
    NUMBER,
    OPTIONAL_INTEGER,
    OPTIONAL_NUMBER,
    OPTIONAL_TEXT,
    TEXT,
    Schema,
    columns,
)

USUAL_DIAMETER_MM = 500.0
"""Stands in for an empty `diameter_mm`, where it only turns a width into an angle."""

CONSEQUENCES = ["leak_consequence", "large_leak_consequence", "rupture_consequence"]

# Written by ingest.

INGESTED_DEFECTS = Schema("ingested-defects", {**DEFECTS_AS_READ.columns, **NOMINAL_COLUMNS, "repair": OPTIONAL_TEXT})
"""Each metal-loss row of a line's newest listing."""

TO_ASSESS = Schema(
    "to-assess",
    columns(TEXT, "line joint")
    | columns(INTEGER, "joint_index segment source_row members growing_sides safety_class")
    | columns(NUMBER, "distance_m wall_mm depth_mm depth_elsewhere_mm length_mm depth_std_mm length_std_mm")
    | columns(NUMBER, "diameter_mm smys_mpa maop_mpa held_mpa design_factor burst_pressure_mpa erf target leak_target")
    | {"rule_limit_mpa": NUMBER}
    | columns(OPTIONAL_NUMBER, "offset_m clock_deg width_mm smts_mpa")
    | dict.fromkeys(CONSEQUENCES, OPTIONAL_NUMBER)
    | columns(OPTIONAL_NUMBER, "profile profile_cov")
    | {"opposite_row": OPTIONAL_INTEGER}
    | columns(FLAG, "can_leak is_averaged is_recoated immediate_repair too_deep"),
)
"""A line's active defects and their clusters, in order of joint. `joint_index` is a row of its table of joints, and
`safety_class` a place in `SAFETY_CLASSES`. A row with an `opposite_row` is where two defects on the two sides of the
wall overlap. One that `is_averaged` is a run under DNV's rule, whose depth is no member's. If it
crosses a weld, `depth_elsewhere_mm` is the part of that depth whose risk counts on the other joint. `rule_limit_mpa`
is the MAOP under which a defect's strength calls for no immediate repair. One that is `too_deep` needs it at any."""

RUN_DEFECTS = Schema(
    "defects",
    columns(INTEGER, "joint_index source_row")
    | {"status": TEXT, "kind": TEXT, "surface": OPTIONAL_TEXT}
    | columns(OPTIONAL_NUMBER, "distance_m offset_m clock_deg wall_mm depth_mm length_mm width_mm")
    | columns(OPTIONAL_NUMBER, "depth_std_mm diameter_mm field_depth_mm"),
)
RUN_JOINTS = Schema("joints", PLACED_JOINT)
MANUAL_MATCHES = Schema("manual-matches", {"row": INTEGER, "source_row": NUMBER, "matched_row": OPTIONAL_NUMBER})
"""These are by run. The last two are only for a line that has several."""


def of_run(schema: Schema, number: int) -> Schema:
    """One run's table. The oldest run is 0."""
    return schema.within(f"run-{number}")


# Written by growth.

DEFECT_GROWTH = Schema("defect-growth", GROWTH_COLUMNS | SIZING_COLUMNS)
"""Row for row with `INGESTED_DEFECTS`."""
GROWTH_TO_ASSESS = Schema(
    "growth-to-assess",
    columns(NUMBER, "growth_mm_per_yr growth_std_mm_per_yr growth_lag_years other_std_mm")
    | columns(OPTIONAL_NUMBER, "true_depth_mm true_depth_std_mm"),
)
"""Row for row with `TO_ASSESS`. `other_std_mm` is the part of the depth's error that the rate does not share. Where
the true depth is empty, the job's variable gives it."""
PREVIOUS_JOINTS = Schema("previous-joints", {"joint": TEXT, "previous_joint": OPTIONAL_TEXT})
"""Each joint's name in the run before. It is by run, from the second on."""

# Written by assess, for each batch.

BATCH_CURVES = Schema(CURVES.name, {**CURVES.columns, "joint_index": INTEGER})
FORM_CURVES = Schema(
    CURVES.name, {name: kind for name, kind in BATCH_CURVES.columns.items() if not name.endswith(("_se", "_form"))}
)
"""In its place, for a batch that is not sampled. The other columns would be empty or repeats."""
BATCH_SHARES = Schema(SHARES.name, {**SHARES.columns, "joint_index": INTEGER})
_ADDED_BY_AGGREGATE = "rank line joint alarp_band dig weld_distance_m defects segment loss_rank notes tier planned_year"
JOINT_FIGURES = Schema(
    "joint-figures",
    columns(INTEGER, "joint_index first_row rows")
    | dict.fromkeys([*CONSEQUENCES, "years_until_near"], OPTIONAL_NUMBER)
    | {name: column for name, column in RANKING.columns.items() if name not in _ADDED_BY_AGGREGATE.split()},
)
"""One row for each joint. Its defects are so many `rows` of `TO_ASSESS`, from `first_row` on. It may be near
enough to a target to need sampling after `years_until_near`."""

UNSEEN = Schema(
    "unseen",
    columns(NUMBER, "years_since_inspection failures over_target_by missed arrivals") | {"loss": OPTIONAL_NUMBER},
)
"""Of the defects that are not in the listing, by the year that starts then: the failures and the loss to expect, and
what their growth adds to the average corroded joint, over its target. The number missed, and the number that appear in
a year, are the same in every row."""
WAITING = Schema("waiting", {"joint_index": INTEGER, "pressure_mpa": OPTIONAL_NUMBER})
"""For a joint whose dig is late: the MAOP that meets its burst target until then."""


def is_corrosion(kinds: pd.Series) -> Flags:
    """Which defects grow, by their `kind`. The others are manufacturing metal loss."""
    return kinds.isin(["corrosion", "corrosion cluster"]).to_numpy()


def strength_column(burst_model: str) -> str:
    """The column that has the strength which this burst model takes."""
    return "smys_mpa" if BURST_MODELS[burst_model].strength == "yield_strength" else "smts_mpa"
