"""What whoever reads the results should know: of the lines that failed, the figures, the job and the growth."""

import pandas as pd

from relcore.decision.targets import TARGET_PRESETS
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import counted, quoted, rows_named
from tasks.common.verify import Verify
from tasks.job.line_settings import has_no_growth
from tasks.job.schema import Job, Line
from tasks.storage.manifest import listing_warnings
from tasks.storage.network import IngestedLine, Network
from tasks.storage.records import DEEP, SHRUNK, Interval, LineGrowth
from tasks.storage.result_tables import ROUGH_ERROR, WELDS

_FEW_WELDS, _FEW_DEFECTS = 0.9, 0.5
"""Two runs of one line usually pair nearly all their welds, and find most of the older run's defects again."""
_COPIED = 0.8
"""Of the matches. Two real inspections give the very same depth far less often, even in whole percent."""
_SHRINKING_MM = 0.1
"""A smaller mean loss of depth is about the rounding of a listing."""
_OTHER_SCATTER = 0.1
"""A scatter within this fraction of the stated one is not worth a warning."""


def _of_the_figures(ranking: pd.DataFrame, verify: Verify) -> list[str]:
    is_rough = ranking["sampling_error"] > ROUGH_ERROR
    was_too_large = (ranking["method"] == "form") & (verify == Verify.ALL)
    cases = {
        "FORM did not converge on {}. Each is ranked as over target.": ~ranking["converged"],
        f"The sampling budget ran out with an error over {ROUGH_ERROR:.0%} on {{}}.": is_rough,
        "Too many defects and steps to sample left {} with FORM's figures.": was_too_large,
    }
    return [text.format(counted(int(joints.sum()), "joint")) for text, joints in cases.items() if joints.any()]


def _of_the_job(job: Job, lines: list[IngestedLine]) -> list[str]:
    """Settings that are allowed, and that whoever reads the results should know of."""
    model, warnings = BURST_MODELS[job.model.burst], []
    if model.caution:
        warnings.append(f"The burst model is {job.model.burst}: {model.caution}.")
    if not TARGET_PRESETS[job.targets.preset].checked:
        warnings.append(f"The targets of {job.targets.preset} are unchecked against the standard's text.")
    for line in (ingested.line for ingested in lines):
        variables, texts = job.variables(line), []
        if has_no_growth(variables) and job.assessment.annual_basis == "conditional":
            texts.append("Nothing grows, so a conditional figure would be zero. The annual-maximum basis is used.")
        if model.strength == "tensile_strength" and variables["tensile_strength"].is_default:
            texts.append("tensile_strength is not stated, so it is the specified minimum, with no scatter.")
        texts += [
            f"{name} has a mean, which replaces every defect's own value in the probabilities. A bias would keep them."
            for name in ("wall", "depth", "length")
            if variables[name].mean is not None
        ]
        if not job.measures_growth(line) and any(run.depth_bias for run in line.runs):
            texts.append("depth_bias bears only on measured growth. To correct the depths, give depth a bias.")
        warnings += [f"Line {quoted(line.name)}: {text}" for text in texts]
    return warnings


def _of_an_interval(interval: Interval) -> list[str]:
    runs = f"the runs of {interval.previous_date} and {interval.date}"
    welds, texts = min(interval.welds, interval.previous_welds), []
    if not interval.is_confirmed:
        texts.append(f"Too little is listed to confirm that {runs} are of one line.")
    if welds >= 2 and interval.paired_welds < _FEW_WELDS * welds:
        texts.append(f"Only {interval.paired_welds:,} of {welds:,} welds pair up between {runs}. See {WELDS.parquet}.")
    if interval.previous_matched < _FEW_DEFECTS * interval.previous_defects:
        texts.append(
            f"Only {interval.previous_matched:,} of the {interval.previous_defects:,} defects of "
            f"{interval.previous_date} are found again. The others, repaired or missed, are not assessed."
        )
    if interval.same_depth > _COPIED * interval.matched > 0:
        texts.append(
            f"{interval.same_depth:,} matched defects have the very same depth in {runs}. No two inspections agree "
            "so well. If one listing is a copy of the other, the measured growth is FAR TOO LOW: leave one out."
        )
    if (gain := interval.apparent_gain_mm or 0) < -_SHRINKING_MM:
        texts.append(
            f"Between {runs} the defects seem to shrink by {-gain:.2f} mm, so the tools differ by a bias that may "
            "hide growth. Set each run's depth_bias from digs."
        )
    return texts


def _of_deep_defects(last: Interval) -> list[str]:
    """Deep defects that the newest run may have missed or undersized."""
    fates = {
        "are not found again, and so not assessed": last.deep_rows_gone,
        f"now read over {SHRUNK:.0%} of the wall shallower": last.deep_rows_shrunk,
    }
    return [
        f"Defects that were at least {DEEP:.0%} deep on {last.previous_date} {fate}. Unless they were repaired, "
        f"check them ({rows_named(rows)} of that listing)."
        for fate, rows in fates.items()
        if rows
    ]


def _of_the_rates(job: Job, line: Line, growth: LineGrowth) -> list[str]:
    rate, texts = growth.mean_rate_mm_per_yr, []
    if not job.measures_growth(line):
        stated = job.variables(line)["depth_growth"].mean
        measured = "" if rate is None else f" The runs show a mean of {rate:.2g} mm/yr, against its {stated:.2g}."
        return [f"The job sets depth_growth, so each defect's measured growth is not used.{measured}"]
    if rate is None:
        texts.append("Too few defects are matched to measure the line's growth, so it stays near the default.")
    elif abs((noise := growth.model["noise"]) - 1) > _OTHER_SCATTER:
        texts.append(
            f"Depths scatter between the runs by {noise:.2g} times what the tolerances imply. Growth allows for that."
        )
    if job.model.growth_law().independent_increments:
        texts.append("Growth is linear here. A gamma process would wrongly average away the doubt in a measured rate.")
    return texts


def _of_the_growth(job: Job, line: Line, growth: LineGrowth) -> list[str]:
    texts = _of_deep_defects(growth.intervals[-1])
    texts += [text for interval in growth.intervals for text in _of_an_interval(interval)]
    return [f"Line {quoted(line.name)}: {text}" for text in texts + _of_the_rates(job, line, growth)]


def all_warnings(network: Network, ranking: pd.DataFrame, verify: Verify) -> list[str]:
    """The gravest first."""
    job, lines = network.job, network.lines
    return [
        *(f"Line {quoted(name)} is NOT ASSESSED: {why}" for name, why in network.failures.items()),
        *_of_the_figures(ranking, verify),
        *network.inputs.warnings,
        *_of_the_job(job, lines),
        *(text for line in lines if line.growth for text in _of_the_growth(job, line.line, line.growth)),
        *listing_warnings([line.listing for line in lines]),
    ]
