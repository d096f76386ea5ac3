"""The schemas of the tables that pass between stages in the working folder, beside those of `result_tables`."""

import pyarrow as pa

from tasks.storage import result_tables as results
from tasks.storage.schema import (
    FLAG,
    INTEGER,
    NUMBER,
    OPTIONAL_INTEGER,
    OPTIONAL_NUMBER,
    OPTIONAL_TEXT,
    TEXT,
    Column,
    Schema,
    columns,
)

# Ingest writes these for each run.

_AS_DUG = (
    {"joint_index": INTEGER, "was_member": FLAG, "repair": OPTIONAL_TEXT}
    | columns(OPTIONAL_NUMBER, "smts_mpa pressure_mpa field_depth_mm field_length_mm field_years")
    | columns(OPTIONAL_NUMBER, "sleeved_start_mm sleeved_end_mm")
    | {"field_profile": Column(pa.list_(pa.list_(pa.float64())), may_be_empty=True)}
)
_OF_THE_SEAM = columns(FLAG, "is_said_on_seam is_selective")
"""What the row's own type and comments say."""
LISTED_DEFECTS = Schema(
    "listed-defects",
    results.DEFECTS_AS_READ.without("maop_mpa")
    | _AS_DUG
    | _OF_THE_SEAM
    | columns(OPTIONAL_NUMBER, "vendor_modified_b31g_mpa vendor_original_b31g_mpa vendor_burst_mpa")
    | columns(OPTIONAL_NUMBER, "vendor_erf vendor_burst_ratio"),
)
"""Each metal-loss row, with what a dig found there. `joint_index` is a row of the run's table of joints.
A measurement is `field_years` after the run.
`field_profile` is a list of positions and a list of depths. Where a repair covers only a part of a defect, the
`sleeved_` columns have how much of its lower and its upper end that is."""
LISTED_JOINTS = Schema("listed-joints", results.JOINTS_AS_READ.columns)
LISTED_FEATURES = Schema(
    "listed-features", {**results.FEATURES.columns, "joint_index": INTEGER, "depth_is_a_bound": FLAG}
)
LISTED_SLEEVES = Schema("listed-sleeves", columns(NUMBER, "start_m end_m") | {"holds_a_leak": FLAG})
"""The stretches that are repaired: the listing's sleeves and wraps, and the job's repaired joints."""
ENTRIES = Schema(
    "entries",
    columns(TEXT, "source action reason")
    | columns(INTEGER, "row joint_index source_row")
    | {"years": NUMBER}
    | columns(OPTIONAL_NUMBER, "until_years start_m end_m")
    | columns(FLAG, "may_be_of_the_run_before names_a_row names_a_joint"),
)
"""What was measured, repaired or decided under the run's names, so many `years` after it, in order. `row` is in its
`source`, or 0. An entry is for one `source_row`, or with 0 for a joint or a stretch. A stretch alone has joint −1."""
MANUAL_MATCHES = Schema("manual-matches", {"row": INTEGER, "source_row": NUMBER, "matched_row": OPTIONAL_NUMBER})

# Ingest writes these for each line.

INGESTED_DEFECTS = Schema(
    "ingested-defects",
    {**results.DEFECTS_AS_READ.columns, **_AS_DUG, **_OF_THE_SEAM}
    | columns(OPTIONAL_NUMBER, "design_factor burst_pressure_mpa erf differential_mpa"),
)
"""The newest run's `LISTED_DEFECTS`, with the pipe filled in. Growth adds any that are carried from earlier runs."""
GIVEN_ROUTE = Schema(
    "given-route", columns(NUMBER, "distance_m latitude_deg longitude_deg") | {"elevation_m": OPTIONAL_NUMBER}
)
"""Only for a line that names a route."""

# Growth writes these for each line.

DEFECT_GROWTH = Schema(
    "defect-growth",
    results.GROWTH_COLUMNS
    | results.SIZING_COLUMNS
    | columns(OPTIONAL_NUMBER, "true_depth_mm true_depth_std_mm other_std_mm shared_std_mm shared_spread grown_mm")
    | {"grows": FLAG},
)
"""Row for row with `INGESTED_DEFECTS`. The rates are as the evidence gives them, before any recoat. `other_std_mm` is
the part of the depth's error that the rate does not share. Where the true depth is empty, the job's variable gives it.
The whole line shares `shared_std_mm` of that error, and `shared_spread` of the doubt in the rate's logarithm.
A defect that is carried from an earlier run is `grown_mm` deeper than it was listed.
"""
_LOST = columns(INTEGER, "run row") | {"distance_m": NUMBER}
LOST_JOINTS = Schema("lost-joints", _LOST | {"weld_distance_m": OPTIONAL_NUMBER, "is_covered": FLAG})
LOST_FEATURES = Schema(
    "lost-features",
    _LOST
    | {"joint_index": INTEGER, "fate": TEXT, "is_cleared": FLAG}
    | columns(OPTIONAL_NUMBER, "clock_deg length_mm"),
)
LOST_DEFECTS = Schema(
    "lost-defects", {**LOST_FEATURES.columns, **DEFECT_GROWTH.columns} | columns(NUMBER, "depth_mm depth_std_mm")
)
"""These three have what the newest run does not account for. Each is a `row` of a table of an earlier `run`, with its
size and growth as they were known then, and its place in the newest run's distances. A `joint_index` counts the newest
run's joints, and then the lost ones. Those that are carried are added to the ends of the line's own tables."""
KEPT_REPAIRS = Schema("kept-repairs", {"source_row": INTEGER, "action": TEXT})
"""The newest run's rows that keep a repair which was recorded under an earlier run's names."""
STANDING_DECISIONS = Schema(
    "standing-decisions",
    ENTRIES.only("row action reason source_row years until_years")
    | {"run": INTEGER, "joint": OPTIONAL_TEXT, "outcome": TEXT},
)
"""The register's decisions, in years from the newest run, and by its `joint`. One that stands has no `outcome` yet."""
CLEARED_DEFECTS = Schema("cleared-defects", {**INGESTED_DEFECTS.columns, **DEFECT_GROWTH.columns})
"""The defects that would be carried, but for the register."""
CLEARED_RISK = Schema("cleared-risk", {"source_row": INTEGER} | columns(NUMBER, "years_since_inspection failure"))
"""The probability that each of those has failed by then, if it is still there."""
PREVIOUS_JOINTS = Schema("previous-joints", {"run": INTEGER, "joint": TEXT, "previous_joint": OPTIONAL_TEXT})
"""Each joint's name in the run before. The oldest run is 0, and has no rows."""

# Cluster writes these for each line.

TO_ASSESS = Schema(
    "to-assess",
    columns(TEXT, "line joint kind")
    | columns(INTEGER, "joint_index segment joints_in_segment source_row group members growing_sides")
    | columns(NUMBER, "distance_m start_m end_m wall_mm depth_mm depth_elsewhere_mm length_mm")
    | columns(NUMBER, "depth_std_mm length_std_mm tolerance_mm measured_years")
    | columns(NUMBER, "diameter_mm smys_mpa maop_mpa differential_mpa held_mpa design_factor burst_pressure_mpa erf")
    | columns(
        NUMBER,
        "growth_mm_per_yr growth_std_mm_per_yr growth_lag_years other_std_mm shared_std_mm shared_spread grown_mm",
    )
    | columns(OPTIONAL_NUMBER, "offset_m clock_deg width_mm smts_mpa")
    | columns(OPTIONAL_NUMBER, "true_depth_mm true_depth_std_mm profile profile_cov")
    | columns(FLAG, "can_leak is_one_row is_averaged is_weak_spot is_measured is_recoated"),
)
"""A line's active defects and their clusters, in order of joint. A cluster and its members share a `group`. A row that
`is_averaged` is a run under DNV's rule, whose depth is no member's. If it crosses a weld, `depth_elsewhere_mm` is the
part of that depth whose risk counts on the other joint. `joints_in_segment` counts the corroded ones. One that
`is_weak_spot` is a further way for the cluster above it to burst, and counts only in the probabilities. A lone
defect's depth was measured `measured_years` after the run."""
DEFECT_GROUPS = Schema("defect-groups", {"interacts_with_row": OPTIONAL_INTEGER})
"""Row for row with `INGESTED_DEFECTS`."""

# Rules writes these for each line.

DEFECT_RULINGS = Schema("defect-rulings", {"immediate_repair": FLAG})
"""Row for row with `INGESTED_DEFECTS`."""
ASSESSED_RULINGS = Schema("assessed-rulings", DEFECT_RULINGS.columns)
"""Row for row with `TO_ASSESS`."""
CLASS_LIMITS = Schema("class-limits", {"joint_index": INTEGER} | columns(NUMBER, "class_location limit_mpa maop_mpa"))
"""The joints whose MAOP is over what their class location allows, the lowest limit first."""
COMING = Schema(
    "coming",
    {"line": TEXT, "joint": OPTIONAL_TEXT}
    | columns(INTEGER, "joint_index source_row members")
    | columns(OPTIONAL_NUMBER, "distance_m start_m end_m offset_m clock_deg length_mm maop_mpa differential_mpa")
    | columns(OPTIONAL_NUMBER, "depth_percent dent_depth_percent fpr years limit_mpa high_consequence_area")
    | columns(TEXT, "anomaly response citation condition notes")
    | columns(FLAG, "is_timed is_of_strength includes_tolerance"),
)
"""The conditions that metal loss will grow to meet, in so many `years` from `as_of`. `limit_mpa` is the temporary
pressure if the repair is overdue. An anomaly `is_of_strength` if its conditions all test its failure pressure."""
MET = Schema("met", {**COMING.columns, "also": TEXT})
"""Each anomaly's gravest condition at the inspection. Its deadline is so many `years` from `as_of`."""
RULE_INTERVALS = Schema("rule-intervals", {"years": NUMBER, "citation": TEXT})
"""The longest intervals between inspections that the line's rules allow."""

# Assess writes these for each batch. A table of curves has a row for each joint in each year of the line's timeline.

_BURST_PARTS = ("p_large_leak", "p_rupture", "annual_large_leak", "annual_rupture")
_CURVES = dict.fromkeys((*results.FIGURES, *_BURST_PARTS), OPTIONAL_NUMBER)
FORM_CURVES = Schema("form-curves", _CURVES | columns(INTEGER, "leak_defect burst_defect"))
"""The last two are the place in the batch of the defect with the lowest β at the year's end, or −1 if none can fail."""
SAMPLED_CURVES = Schema("sampled-curves", _CURVES | {f"{name}_se": OPTIONAL_NUMBER for name in results.FIGURES})
BETAS = Schema("betas", columns(OPTIONAL_NUMBER, "leak burst"))
"""Each defect's reliability index, at the end of each year."""
FORM_JOINTS = Schema(
    "form-joints",
    columns(TEXT, "line joint")
    | columns(INTEGER, "joint_index first_row rows basis")
    | columns(FLAG, "converged has_leaked")
    | {"leak_alone": OPTIONAL_NUMBER},
)
"""A joint's defects are so many `rows` of `TO_ASSESS`, from `first_row` on. `basis` is a place in `BASES`.
`leak_alone` is the probability of a leak by the end of the coming year, if the joint could not burst first."""
SAMPLED_JOINTS = Schema(
    "sampled-joints",
    columns(INTEGER, "joint_index basis samples") | columns(OPTIONAL_NUMBER, "sampling_error annual_rupture_se"),
)
WITHOUT_DOUBT = Schema(
    "without-doubt", {f"{doubt}_{mode}": OPTIONAL_NUMBER for doubt in results.DOUBTS for mode in ("leak", "burst")}
)
"""Each joint's figures for the coming year, by FORM, with one doubt settled."""
IF_MILD = Schema("if-mild", {f"years_if_{doubt}": NUMBER for doubt in results.SHARED_DOUBTS})
"""Each joint's years to its target, if one doubt that its whole line shares has a mild answer. Infinite if never."""
DERATED = Schema("derated", {"pressure_mpa": OPTIONAL_NUMBER})
"""The MAOP at which each joint meets its burst target."""

# Assess writes this for each line.

UNSEEN = Schema(
    "unseen",
    columns(NUMBER, "years_since_inspection leak large_leak rupture added_leak added_burst missed arrivals"),
)
"""The failures to expect of the defects that are not in the listing, by the year that starts then. The `added_` figures
are what their growth adds to the average corroded joint. The number `missed`, and the `arrivals` in a year, are the
same in every row."""

# Each of the later stages writes some of the ranking's columns. The tables are row for row.

DUE_ONLY_FOR = Schema("due-only-for", results.RANKING.only("due_only_for"))
PLANNED_JOINTS = Schema(
    "planned-joints", results.RANKING.only("dig tier planned_year planned_by decision hangs_on as_of")
)
SAFE_PRESSURES = Schema("safe-pressures", results.RANKING.only("safe_pressure_mpa pressure_is_enough"))
_ADDED_LATER = [*DUE_ONLY_FOR.columns, *PLANNED_JOINTS.columns, *SAFE_PRESSURES.columns]
CONSEQUENCES = ["leak_consequence", "large_leak_consequence", "rupture_consequence"]
JOINT_FIGURES = Schema(
    "joint-figures",
    results.RANKING.without(
        "rank alarp_band weld_distance_m defects segment notes expected_loss loss_rank impact_radius_m",
        "expected_deaths latitude_deg longitude_deg",
        *_ADDED_LATER,
    )
    | columns(INTEGER, "leak_row burst_row")
    | columns(OPTIONAL_NUMBER, "leak_years burst_years")
    | FORM_JOINTS.only("joint_index first_row rows leak_alone")
    | {"diameter_mm": NUMBER, "years_until_near": OPTIONAL_NUMBER}
    | columns(FLAG, "is_due_for_metal_loss is_due_anyway has_carried"),
)
"""One batch's joints against their targets. A joint may be near enough to a target to need sampling after
`years_until_near`. One that `is_due_anyway` would be due for its metal loss whatever its probabilities.
Each mode has the years to its own target, and the row that matters most then."""
RANKED = Schema(
    "ranked",
    results.RANKING.without(*_ADDED_LATER)
    | JOINT_FIGURES.without("diameter_mm years_until_near")
    | columns(OPTIONAL_NUMBER, "corrosion_start_m corrosion_end_m rupture_deaths")
    | {"target_group": INTEGER}
    | dict.fromkeys(CONSEQUENCES, OPTIONAL_NUMBER),
)
"""The network's joints, in order of urgency. One that has a condition and no metal loss has no `rows`.
The joints of a line that share a `target_group` have one target for their sum."""
_SUMS = (
    "line start_m end_m annual_leak annual_burst joints corroded_joints joints_over_target immediate_repairs",
    "years_to_target expected_loss set_aside not_assessed notes risk_rank risk risk_measure expected_deaths",
    "individual_risk",
)
SEGMENT_SUMS = Schema("segment-sums", results.SEGMENTS.only(*_SUMS, "segment latitude_deg longitude_deg"))
LINE_SUMS = Schema(
    "line-sums",
    results.LINES.only(
        *_SUMS,
        "target_basis target leak_target burst_over_target_by leak_over_target_by",
        "leaks_per_km bursts_per_km ruptures_per_km",
    ),
)

# The same holds for the columns of the digs.

INTERIM_PRESSURES = Schema("interim-pressures", results.DIGS.only("interim_pressure_mpa pressure_is_enough"))
DIG_IDS = Schema("dig-ids", results.DIGS.only("dig_id"))
PLANNED_DIGS = Schema("planned-digs", results.DIGS.without(*INTERIM_PRESSURES.columns, *DIG_IDS.columns))
WAITING_JOINTS = Schema(
    "waiting-joints",
    columns(INTEGER, "dig place planned_year")
    | {"rule_limit_mpa": OPTIONAL_NUMBER, "target": NUMBER}
    | columns(FLAG, "shares_a_target needs_repair_anyway is_foreseen passes_leak_target nears_burst_target"),
)
"""The joints of the digs that are due at once, or that the budget makes late. `dig` counts from 0, and `place` is a row
of `RANKED`. A joint `is_foreseen` if it is dug within the horizon. One that `needs_repair_anyway` misses a rule that is
not about its strength. One that `shares_a_target` with others must keep to its own part of it, which is `target`."""
