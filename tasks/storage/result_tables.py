"""The schemas of the result tables. Other programs rely on them, and docs/results.md describes every column."""

from tasks.storage.schema import (
    FLAG,
    INTEGER,
    NUMBER,
    OPTIONAL_DATE,
    OPTIONAL_INTEGER,
    OPTIONAL_NUMBER,
    OPTIONAL_TEXT,
    TEXT,
    Schema,
    columns,
)

FIGURES = ("p_leak", "p_burst", "annual_leak", "annual_burst")

_JOINT = columns(TEXT, "line joint")
_COORDINATES = columns(OPTIONAL_NUMBER, "latitude_deg longitude_deg")

# Users' programs may read columns by position, so new ones go at the end.
_SIZED_DEFECT = (
    {"line": TEXT, "joint": OPTIONAL_TEXT, "source_row": INTEGER, "status": TEXT, "kind": TEXT}
    | {"surface": OPTIONAL_TEXT}
    | columns(OPTIONAL_NUMBER, "distance_m offset_m clock_deg wall_mm depth_mm length_mm width_mm")
    | columns(OPTIONAL_NUMBER, "depth_tolerance_mm length_tolerance_mm diameter_mm smys_mpa maop_mpa")
)
_KEPT_OF_A_DEFECT = {"feature_id": OPTIONAL_TEXT, **_COORDINATES, "effective_area_pressure_mpa": OPTIONAL_NUMBER}
_DIMENSION_CLASS = {"dimension_class": OPTIONAL_TEXT}
DEFECTS_AS_READ = Schema("defects", _SIZED_DEFECT | _KEPT_OF_A_DEFECT | _DIMENSION_CLASS)
"""What `relcore ingest` writes. A row that is set aside may lack any size, and even its joint."""
_NOMINAL_COLUMNS = {
    **columns(OPTIONAL_NUMBER, "smts_mpa burst_pressure_mpa erf"),
    "immediate_repair": FLAG,
    "interacts_with_row": OPTIONAL_INTEGER,
}
GROWTH_COLUMNS = {
    "matched_row": OPTIONAL_INTEGER,
    **columns(OPTIONAL_NUMBER, "match_confidence growth_mm_per_yr growth_std_mm_per_yr"),
    "growth_source": OPTIONAL_TEXT,
    **columns(OPTIONAL_NUMBER, "growth_lag_years assessed_depth_mm"),
}
SIZING_COLUMNS = columns(OPTIONAL_NUMBER, "assessed_depth_std_mm field_depth_mm")
DEFECTS = Schema(
    DEFECTS_AS_READ.name,
    _SIZED_DEFECT
    | _NOMINAL_COLUMNS
    | GROWTH_COLUMNS
    | _KEPT_OF_A_DEFECT
    | SIZING_COLUMNS
    | {"repair": OPTIONAL_TEXT}
    | _DIMENSION_CLASS
    | {"differential_mpa": OPTIONAL_NUMBER},
)
PRESSURES = Schema(
    "pressures",
    _JOINT
    | columns(INTEGER, "source_row members")
    | columns(NUMBER, "wall_mm depth_mm length_mm maop_mpa modified_b31g_mpa effective_area_mpa")
    | {"effective_area_profile": TEXT}
    | columns(OPTIONAL_NUMBER, "vendor_effective_area_mpa dnv_allowable_mpa rule_depth_mm rule_pressure_mpa")
    | {"differential_mpa": NUMBER},
)

CRACKS = Schema(
    "cracks",
    {"line": TEXT, "joint": OPTIONAL_TEXT, "source_row": INTEGER, "failure_pressure_mpa": OPTIONAL_NUMBER}
    | columns(OPTIONAL_NUMBER, "distance_m wall_mm depth_mm length_mm maop_mpa charpy_energy_j")
    | columns(OPTIONAL_NUMBER, "rule_depth_mm rule_pressure_mpa"),
)

PLACED_JOINT = (
    {"joint": TEXT, "distance_m": NUMBER}
    | columns(OPTIONAL_NUMBER, "weld_distance_m length_m wall_mm")
    | columns(INTEGER, "defects set_aside not_assessed")
)
_KEPT_OF_A_JOINT = (
    _COORDINATES
    | {"seam_clock_deg": OPTIONAL_NUMBER, "seam_type": OPTIONAL_TEXT}
    | {"upstream_marker": OPTIONAL_TEXT, "upstream_marker_m": OPTIONAL_NUMBER}
    | {"downstream_marker": OPTIONAL_TEXT, "downstream_marker_m": OPTIONAL_NUMBER}
    | {"elevation_m": OPTIONAL_NUMBER}
)
JOINTS_AS_READ = Schema("joints", _JOINT | PLACED_JOINT | _KEPT_OF_A_JOINT)
JOINTS = Schema(
    JOINTS_AS_READ.name,
    _JOINT
    | PLACED_JOINT
    | {"end_m": NUMBER, "segment": INTEGER}
    | columns(OPTIONAL_NUMBER, "corrosion_start_m corrosion_end_m")
    | _KEPT_OF_A_JOINT,
)

FEATURES = Schema(
    "features",
    {"line": TEXT, "joint": OPTIONAL_TEXT, "source_row": INTEGER, "feature_id": OPTIONAL_TEXT}
    | {"kind": TEXT, "description": OPTIONAL_TEXT, "has_metal_loss": FLAG}
    | columns(OPTIONAL_NUMBER, "distance_m offset_m clock_deg length_mm width_mm")
    | columns(OPTIONAL_NUMBER, "depth_percent dent_depth_percent dent_depth_mm")
    | _COORDINATES
    | {"is_repaired": FLAG},
)
"""The rows that are neither metal loss nor welds: dents, cracks, sleeves, markers and fittings."""

SET_ASIDE = Schema("set-aside", {"line": TEXT, "source_row": INTEGER, "reason": TEXT})

MATCHED_SIZES = ("distance_m", "offset_m", "clock_deg", "wall_mm", "depth_mm", "length_mm", "width_mm")
MATCHES = Schema(
    "matches",
    {"line": TEXT, "run": INTEGER, "joint": TEXT, "source_row": INTEGER, "matched_row": OPTIONAL_INTEGER}
    | {"kind": TEXT, "confidence": OPTIONAL_NUMBER}
    | {prefix + name: OPTIONAL_NUMBER for name in MATCHED_SIZES for prefix in ("", "previous_")},
)
WELDS = Schema(
    "welds",
    {"line": TEXT, "run": INTEGER, "joint": OPTIONAL_TEXT, "distance_m": OPTIONAL_NUMBER}
    | {"previous_joint": OPTIONAL_TEXT, "previous_distance_m": OPTIONAL_NUMBER},
)

FATES = ("not listed", "read far milder", "not covered")
CARRIED = Schema(
    "carried",
    _JOINT
    | {"source_row": INTEGER, "last_seen": OPTIONAL_DATE, "listed_row": INTEGER, "fate": TEXT, "kind": TEXT}
    | columns(OPTIONAL_NUMBER, "distance_m offset_m clock_deg listed_depth_percent depth_percent length_mm erf"),
)
"""The anomalies of earlier runs that the newest does not show, and that are still assessed."""

CURVES = Schema(
    "curves",
    _JOINT
    | {"year": NUMBER, **dict.fromkeys(FIGURES, OPTIONAL_NUMBER), "method": TEXT}
    | {name + suffix: OPTIONAL_NUMBER for suffix in ("_se", "_form") for name in FIGURES}
    | columns(OPTIONAL_NUMBER, "p_large_leak p_rupture annual_large_leak annual_rupture"),
)
SHARES = Schema(
    "shares",
    _JOINT
    | columns(INTEGER, "source_row members")
    | {"distance_m": NUMBER, "offset_m": OPTIONAL_NUMBER, "clock_deg": OPTIONAL_NUMBER}
    | columns(NUMBER, "wall_mm depth_mm length_mm burst_pressure_mpa erf year")
    | columns(OPTIONAL_NUMBER, "leak_share burst_share"),
)
SENSITIVITIES = Schema(
    "sensitivities",
    _JOINT | {"year": NUMBER, "mode": TEXT, "variable": TEXT, "alpha": NUMBER, "gamma": OPTIONAL_NUMBER},
)

DOUBTS = ("growth", "sizing", "profile")
SHARED_DOUBTS = ("growth", "bias")
"""What a whole line shares: its rate, and its tool's bias."""
RANKING = Schema(
    "ranking",
    {
        "rank": INTEGER.means("1 is the most urgent"),
        "line": TEXT.means("The line's name"),
        "joint": TEXT.means("The joint, or its upstream girth weld, as the listing names it"),
        "distance_m": NUMBER.means("Where the governing defect starts"),
        "annual_leak": OPTIONAL_NUMBER.means("Probability of a leak in the coming year"),
        "annual_burst": OPTIONAL_NUMBER.means("Probability of a burst in the coming year"),
        "alarp_band": TEXT.means("The band of leak plus burst, in the coming year"),
        "target": NUMBER.means("The yearly target for burst"),
        "leak_target": NUMBER.means("The yearly target for leak"),
        "years_to_target": OPTIONAL_NUMBER.means(
            "Years until either target is crossed. 0 is due. Empty is beyond the horizon. It allows for FORM's error"
        ),
        "dig": OPTIONAL_INTEGER.means("The excavation of the dig plan that repairs it"),
        "governing_mode": TEXT.means("The mode that is furthest over its target in the deciding year"),
        "governing_row": INTEGER.means("The listing's row of the defect that matters most"),
        "method": TEXT.means(
            "sampled, or form where the joint was not sampled. It is rule where there is no metal loss"
        ),
        "basis": TEXT.means("What the yearly figures mean: conditional, standing or annual-maximum"),
        "immediate_repair": FLAG.means(
            "It meets an immediate rule. With no rules: over 80% deep, or failing by 1.1 × MAOP"
        ),
        "burst_pressure_mpa": OPTIONAL_NUMBER.means("The joint's lowest nominal failure pressure, after clustering"),
        "erf": OPTIONAL_NUMBER.means("The joint's highest estimated repair factor. Over 1 is unacceptable"),
        "maop_mpa": OPTIONAL_NUMBER.means("The maximum allowable operating pressure"),
        "safe_pressure_mpa": OPTIONAL_NUMBER.means(
            "For a joint that is due, the pressure that meets the burst target and any rule's limit"
        ),
        "pressure_is_enough": FLAG.means("Whether the joint then meets its leak target and the depth rule too"),
        "depth_percent": OPTIONAL_NUMBER.means("The governing defect's depth, in percent of the wall"),
        "length_mm": OPTIONAL_NUMBER.means("The governing defect's length, after clustering"),
        "members": INTEGER.means("How many rows of the listing the governing defect is made of"),
        "weld_distance_m": OPTIONAL_NUMBER.means("Where the upstream girth weld is"),
        "offset_m": OPTIONAL_NUMBER.means("From that weld to the governing defect"),
        "clock_deg": OPTIONAL_NUMBER.means("The governing defect's position, clockwise from the top"),
        "defects": INTEGER.means("The metal-loss rows on the joint"),
        "segment": INTEGER.means("The segment that the joint is in"),
        "safety_class": TEXT.means("The highest class on the joint"),
        "over_target_by": OPTIONAL_NUMBER.means("Yearly probability over target, in the deciding year"),
        "expected_loss": OPTIONAL_NUMBER.means("Probability times consequence in the coming year, over all modes"),
        "loss_rank": OPTIONAL_INTEGER.means("1 is the greatest expected loss or, with none, the most expected deaths"),
        "impact_radius_m": OPTIONAL_NUMBER.means("The potential impact radius, for natural gas"),
        "annual_leak_se": OPTIONAL_NUMBER.means("The standard error of annual_leak, where it is sampled"),
        "annual_burst_se": OPTIONAL_NUMBER.means("The standard error of annual_burst, where it is sampled"),
        "annual_leak_form": OPTIONAL_NUMBER.means("FORM's annual_leak"),
        "annual_burst_form": OPTIONAL_NUMBER.means("FORM's annual_burst"),
        "samples": INTEGER.means("How many samples the figures rest on"),
        "sampling_error": OPTIONAL_NUMBER.means("The largest relative standard error along the joint's curves"),
        "converged": FLAG.means("Whether every FORM solve converged, and every figure is a number"),
        "notes": TEXT.means("What the figures leave out"),
        "years_without_allowance": OPTIONAL_NUMBER.means("years_to_target, with no allowance for FORM's error"),
        "failed_so_far": OPTIONAL_NUMBER.means("The model's probability that it had failed before the coming year"),
        "due_only_for": TEXT.means("Each doubt without which it would not be due: growth, sizing or profile"),
        "annual_large_leak": OPTIONAL_NUMBER.means("The part of annual_burst that stays within the defect"),
        "annual_rupture": OPTIONAL_NUMBER.means("The part of annual_burst that runs on along the pipe"),
        "annual_rupture_se": OPTIONAL_NUMBER.means("The standard error of annual_rupture, where it is sampled"),
        "tier": OPTIONAL_TEXT.means("Why it is dug: required by rule, intolerable, over target or worth doing"),
        "planned_year": OPTIONAL_NUMBER.means("The year of the programme in which it is dug, counted from 0"),
        "not_seen_again": FLAG.means("Its figures are those of an older defect that the newest run does not show"),
        "deepest_percent": OPTIONAL_NUMBER.means("The depth of its deepest defect, in percent of the wall"),
        "decision": TEXT.means("Why the joint is dug and when, or why it is not"),
        "hangs_on": TEXT.means("growth or bias, if a mild answer to that doubt of its whole line would spare it a dig"),
        "planned_by": OPTIONAL_DATE.means("The date by which the plan has it dug"),
        "expected_deaths": OPTIONAL_NUMBER.means("From ruptures in the coming year. It ranks, and is no forecast"),
        "latitude_deg": OPTIONAL_NUMBER.means("Where the governing defect is, by WGS 84"),
        "longitude_deg": OPTIONAL_NUMBER.means("Where the governing defect is, by WGS 84"),
        "as_of": OPTIONAL_DATE.means("The date on which the coming year starts"),
    },
)
"""The workbook shows these meanings."""

DIGS = Schema(
    "digs",
    {"dig": INTEGER, "line": TEXT, "year": INTEGER, "due_date": OPTIONAL_DATE, "years_to_target": NUMBER}
    | {"joints": TEXT, "reference_weld": TEXT, "start_offset_m": OPTIONAL_NUMBER}
    | columns(OPTIONAL_NUMBER, "length_m start_m end_m")
    | columns(TEXT, "reason worst_joint")
    | {
        "offset_m": OPTIONAL_NUMBER,
        "clock_deg": OPTIONAL_NUMBER,
        "depth_percent": OPTIONAL_NUMBER,
        "governing_row": INTEGER,
    }
    | columns(OPTIONAL_NUMBER, "remaining_leak remaining_burst remaining_loss")
    | {"notes": TEXT, "tier": TEXT, "planned_year": NUMBER, "is_late": FLAG, "citation": OPTIONAL_TEXT}
    | {"rule_date": OPTIONAL_DATE, "misses_rule": FLAG, "rule_limit_mpa": OPTIONAL_NUMBER}
    | {"interim_pressure_mpa": OPTIONAL_NUMBER, "pressure_is_enough": FLAG._replace(may_be_empty=True)}
    | columns(OPTIONAL_NUMBER, "cost averted_loss")
    | _COORDINATES
    | {"survey_gap_m": OPTIONAL_NUMBER, "planned_by": OPTIONAL_DATE}
    | columns(OPTIONAL_NUMBER, "stretch_start_m stretch_end_m")
    | {"checks_the_tool": FLAG, "segment": INTEGER, "is_deferred": FLAG, "dig_id": TEXT},
)
DIG_REASONS = Schema(
    "dig-reasons",
    {"dig": INTEGER, **_JOINT, "source_row": INTEGER, "reason": TEXT}
    | columns(OPTIONAL_TEXT, "citation condition")
    | {"date": OPTIONAL_DATE, "years": NUMBER, "is_missed": FLAG}
    | columns(OPTIONAL_NUMBER, "rule_limit_mpa depth_percent")
    | {"includes_tolerance": FLAG},
)
"""Every reason for each dig, the gravest first. With its row of `DIGS`, that is the dig's whole record."""
TIERS = ("required by rule", "intolerable", "over target", "worth doing")

_CONDITION = {"line": TEXT, "joint": OPTIONAL_TEXT, "source_row": INTEGER, "response": TEXT, "citation": TEXT}
_OF_ITS_ANOMALY = (
    {"condition": TEXT, "anomaly": TEXT, "members": INTEGER}
    | columns(OPTIONAL_NUMBER, "distance_m offset_m clock_deg depth_percent dent_depth_percent fpr")
    | {"dig": OPTIONAL_INTEGER}
)
CONDITIONS = Schema(
    "conditions",
    _CONDITION
    | {"due_date": OPTIONAL_DATE, "due_years": OPTIONAL_NUMBER}
    | _OF_ITS_ANOMALY
    | {"also": TEXT, "notes": TEXT},
)
COMING_CONDITIONS = Schema("coming-conditions", _CONDITION | {"date": OPTIONAL_DATE, "years": NUMBER} | _OF_ITS_ANOMALY)
RULES_NOT_APPLIED = Schema(
    "rules-not-applied",
    columns(TEXT, "line citation condition needs outcome")
    | {"anomalies": OPTIONAL_INTEGER, "first_row": OPTIONAL_INTEGER},
)
INTERVALS = Schema(
    "intervals",
    {"line": TEXT, "interval_years": NUMBER, "date": OPTIONAL_DATE, "digs": INTEGER}
    | columns(NUMBER, "listed_failures unseen_failures")
    | {"cost": OPTIONAL_NUMBER, "yearly_cost_in_digs": NUMBER, "is_allowed": FLAG, "is_recommended": FLAG}
    | {"is_within_budget": FLAG},
)

_ROLL_UP = {
    **columns(OPTIONAL_NUMBER, "start_m end_m annual_leak annual_burst"),
    "alarp_band": TEXT,
    **columns(INTEGER, "joints corroded_joints joints_over_target immediate_repairs"),
    **columns(OPTIONAL_NUMBER, "years_to_target expected_loss"),
}
_LEFT_OUT = columns(INTEGER, "set_aside not_assessed") | {"notes": TEXT}
RISK_MEASURES = ("expected loss", "expected deaths", "probability over target")
_RISK = {"risk_rank": INTEGER, "risk": NUMBER, "risk_measure": TEXT} | columns(
    OPTIONAL_NUMBER, "expected_deaths individual_risk"
)
_BY_THE_PLAN = (
    {"cost": OPTIONAL_NUMBER, "band_years": NUMBER, "band_until": OPTIONAL_DATE, "alarp_band_with_plan": TEXT}
    | {"last_year": INTEGER, "last_year_starts": OPTIONAL_DATE}
    | {f"{name}_{plan}_plan": NUMBER for name in ("leaks", "bursts", "risk") for plan in ("without", "with")}
)
AS_OF = {"as_of": OPTIONAL_DATE}
SEGMENTS = Schema(
    "segments",
    {"line": TEXT, "segment": INTEGER}
    | _ROLL_UP
    | _LEFT_OUT
    | _RISK
    | {"digs": INTEGER}
    | _BY_THE_PLAN
    | _COORDINATES
    | AS_OF,
)
LINES = Schema(
    "lines",
    {"line": TEXT}
    | {name: column._replace(may_be_empty=True) for name, column in _ROLL_UP.items()}
    | {"digs": OPTIONAL_INTEGER}
    | {"inspect_years_without_plan": OPTIONAL_NUMBER, "inspect_by_without_plan": OPTIONAL_DATE}
    | {"inspect_years_with_plan": OPTIONAL_NUMBER, "inspect_by_with_plan": OPTIONAL_DATE}
    | {"status": TEXT}
    | {name: column._replace(may_be_empty=True) for name, column in _LEFT_OUT.items()}
    | columns(OPTIONAL_NUMBER, "plan_years years_to_inspection")
    | {"next_inspection": OPTIONAL_DATE, "inspection_reason": OPTIONAL_TEXT}
    | columns(OPTIONAL_NUMBER, "missed_defects new_defects_per_year pressure_limit_mpa class_limit_mpa")
    | {"digs_after_inspection": OPTIONAL_INTEGER}
    | {name: column._replace(may_be_empty=True) for name, column in (_RISK | _BY_THE_PLAN).items()}
    | {"target_basis": OPTIONAL_TEXT}
    | columns(OPTIONAL_NUMBER, "target leak_target burst_over_target_by leak_over_target_by")
    | columns(OPTIONAL_NUMBER, "leaks_per_km bursts_per_km ruptures_per_km maop_mpa")
    | {"passed_limit": OPTIONAL_TEXT}
    | AS_OF,
)
"""A line that could not be assessed has only its name and its status."""
YEARS = Schema(
    "years",
    {"line": TEXT, "year": INTEGER, "start_date": OPTIONAL_DATE, "digs": INTEGER, "cost": OPTIONAL_NUMBER}
    | columns(OPTIONAL_NUMBER, "leaks_with_plan bursts_with_plan leaks_without_plan bursts_without_plan")
    | columns(OPTIONAL_NUMBER, "loss_with_plan loss_without_plan")
    | {"is_beyond_the_plan": FLAG}
    | AS_OF,
)
BUDGETS = Schema(
    "budgets",
    columns(OPTIONAL_NUMBER, "budget_per_year digs_per_year")
    | {"is_the_plan": FLAG, "years_of_work": OPTIONAL_NUMBER}
    | columns(NUMBER, "leaks bursts"),
)
DECISIONS = Schema(
    "decisions",
    {"line": TEXT, "row": INTEGER, "date": OPTIONAL_DATE, "decision": TEXT, "joint": OPTIONAL_TEXT}
    | {"source_row": OPTIONAL_INTEGER, "until": OPTIONAL_DATE, "reason": TEXT, "outcome": TEXT, "dig": OPTIONAL_INTEGER}
    | columns(OPTIONAL_NUMBER, "cost added_failures added_loss")
    | {"missed_rule": OPTIONAL_TEXT},
)
HONOURED = "The plan follows it"

CHANGES = Schema(
    "changes",
    {"line": TEXT, "joint": TEXT, "change": TEXT}
    | columns(OPTIONAL_INTEGER, "rank previous_rank")
    | columns(OPTIONAL_NUMBER, "years_to_target previous_years_to_target")
    | {"previous_joint": OPTIONAL_TEXT},
)

OF_THE_NETWORK = (
    RANKING,
    DIGS,
    SEGMENTS,
    LINES,
    CONDITIONS,
    COMING_CONDITIONS,
    RULES_NOT_APPLIED,
    INTERVALS,
    DIG_REASONS,
    YEARS,
    BUDGETS,
    DECISIONS,
)
"""The tables that the command puts together."""
