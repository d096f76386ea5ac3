"""What whoever reads the results should know of a line's repeat runs."""

from tasks.common.errors import quoted, rows_named
from tasks.job.schema import Job, Line
from tasks.storage.records import DEEP, SHRUNK, Interval, LineGrowth
from tasks.storage.result_tables import WELDS

_FEW_WELDS, _FEW_DEFECTS = 0.9, 0.5
"""Two runs of one line usually pair nearly all their welds, and find most of the older run's defects again."""
_COPIED = 0.8
"""Of the matches. Two real inspections give the very same depth far less often, even in whole percent."""
_SHRINKING_MM = 0.1
"""A smaller mean loss of depth is about the rounding of a listing."""
_OTHER_SCATTER = 0.1
"""A scatter within this fraction of the stated one is not worth a warning."""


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


def growth_warnings(job: Job, line: Line, growth: LineGrowth) -> list[str]:
    texts = _of_deep_defects(growth.intervals[-1])
    texts += [text for interval in growth.intervals for text in _of_an_interval(interval)]
    return [f"Line {quoted(line.name)}: {text}" for text in texts + _of_the_rates(job, line, growth)]
