"""The columns of the result files that are put together from batches. The workbook shows the ranking's meanings."""

from typing import NamedTuple

import pyarrow as pa

FIGURES = ("p_leak", "p_burst", "annual_leak", "annual_burst")


class Column(NamedTuple):
    dtype: str
    meaning: str


RANKING = {
    "rank": Column("int64", "1 is the most urgent"),
    "line": Column("str", "The line's name"),
    "joint": Column("str", "The joint, or its upstream girth weld, as the listing names it"),
    "distance_m": Column("float64", "Where the governing defect starts"),
    "annual_leak": Column("float64", "Probability of a leak in the coming year"),
    "annual_burst": Column("float64", "Probability of a burst in the coming year"),
    "alarp_band": Column("str", "The band of leak plus burst"),
    "target": Column("float64", "The yearly target for burst"),
    "leak_target": Column("float64", "The yearly target for leak"),
    "years_to_target": Column("float64", "Years until either target is crossed. 0 is now. Empty is beyond the horizon"),
    "dig": Column("Int64", "The excavation of the dig plan that repairs it"),
    "governing_mode": Column("str", "The mode that is furthest over its target in the deciding year"),
    "governing_row": Column("int64", "The listing's row of the defect that matters most"),
    "method": Column("str", "sampled, or form where the joint was not sampled"),
    "basis": Column("str", "What the yearly figures mean: conditional, standing or annual-maximum"),
    "immediate_repair": Column("bool", "Over 80% deep, or a failure pressure of at most 1.1 times the MAOP"),
    "burst_pressure_mpa": Column("float64", "The joint's lowest nominal failure pressure, after clustering"),
    "erf": Column("float64", "The joint's highest estimated repair factor. Over 1 is unacceptable"),
    "maop_mpa": Column("float64", "The maximum allowable operating pressure"),
    "safe_pressure_mpa": Column(
        "float64", "For a joint due now, the MAOP that meets the burst target as an annual maximum"
    ),
    "pressure_is_enough": Column("bool", "Whether the joint then meets its leak target and the depth rule too"),
    "depth_percent": Column("float64", "The governing defect's depth, in percent of the wall"),
    "length_mm": Column("float64", "The governing defect's length, after clustering"),
    "members": Column("int64", "How many rows of the listing the governing defect is made of"),
    "weld_distance_m": Column("float64", "Where the upstream girth weld is"),
    "offset_m": Column("float64", "From that weld to the governing defect"),
    "clock_deg": Column("float64", "The governing defect's position, clockwise from the top"),
    "defects": Column("int64", "The metal-loss rows on the joint"),
    "segment": Column("int64", "The segment that the joint is in"),
    "safety_class": Column("str", "The highest class on the joint"),
    "over_target_by": Column("float64", "Yearly probability over target, in the deciding year"),
    "expected_loss": Column("float64", "Probability times consequence in the coming year, over both modes"),
    "loss_rank": Column("Int64", "1 is the greatest expected loss"),
    "impact_radius_m": Column("float64", "The potential impact radius, for natural gas"),
    "annual_leak_se": Column("float64", "The standard error of annual_leak, where it is sampled"),
    "annual_burst_se": Column("float64", "The standard error of annual_burst, where it is sampled"),
    "annual_leak_form": Column("float64", "FORM's annual_leak"),
    "annual_burst_form": Column("float64", "FORM's annual_burst"),
    "samples": Column("int64", "How many samples the figures rest on"),
    "sampling_error": Column("float64", "The largest relative standard error along the joint's curves"),
    "converged": Column("bool", "Whether every FORM solve converged"),
    "notes": Column("str", "What the figures leave out"),
}


def _schema(*names: str) -> pa.Schema:
    kinds = dict.fromkeys(("line", "joint", "method", "mode", "variable"), pa.string())
    kinds |= dict.fromkeys(("source_row", "members"), pa.int64())
    return pa.schema([(name, kinds.get(name, pa.float64())) for name in ("line", "joint", *names)])


OF_A_DEFECT = (
    *("source_row", "members", "distance_m", "offset_m", "clock_deg"),
    *("wall_mm", "depth_mm", "length_mm", "burst_pressure_mpa", "erf"),
)
SCHEMAS = {
    "curves": _schema("year", *FIGURES, "method", *(name + suffix for suffix in ("_se", "_form") for name in FIGURES)),
    "shares": _schema(*OF_A_DEFECT, "year", "leak_share", "burst_share"),
    "sensitivities": _schema("year", "mode", "variable", "alpha", "gamma"),
}
