"""What whoever reads the results should know of a line's repeat runs."""

from collections.abc import Iterator

from tasks.common.errors import comma_list, counted, quoted, rows_named
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.records import Doubt, Interval, LineGrowth, doubt, remark
from tasks.storage.result_tables import WELDS

_FEW_WELDS = 0.9  # Two runs of one line usually pair nearly all their welds.
_SHRINKING_MM = 0.1
"""A smaller mean loss of depth is about the rounding of a listing."""


def _matching(interval: Interval) -> Iterator[Doubt]:
    runs = f"the runs of {interval.previous_date} and {interval.date}"
    welds = min(interval.welds, interval.previous_welds)
    if not interval.is_confirmed:
        yield doubt(f"Too little is listed to confirm that {runs} are of one line.")
    if welds >= 2 and interval.paired_welds < _FEW_WELDS * welds:
        yield doubt(f"Only {interval.paired_welds:,} of {welds:,} welds pair up between {runs}. See {WELDS.parquet}.")
    if (gain := interval.apparent_gain_mm or 0) < -_SHRINKING_MM:
        yield doubt(
            f"Between {runs} the defects seem to shrink by {-gain:.2f} mm, so the tools differ by a bias that may "
            "hide growth. Give each run its field_measurements or depth_bias. Check too that the dates are not swapped."
        )


def _changed_pipe(interval: Interval) -> list[Doubt]:
    """Walls that differ, and joints that seem to have been replaced."""
    between = f"between {interval.previous_date} and {interval.date}"
    findings = {
        f"The wall differs {between} on {{}}. Growth takes the older depths in mm or as fractions of the wall, "
        "whichever is faster. The newest wall is the one assessed: check it.": interval.joints_with_other_wall,
        f"The pipe seems to have been replaced {between} on {{}}: the wall or length has changed, and no older defect "
        "is still there. Defects there are taken as new.": interval.replaced_joints,
        f"The pipe may have been replaced {between} on {{}}: the older defects are all gone or shallower. They do not "
        "slow the other rates. If it was not replaced, check the newer run there.": interval.joints_that_lost_defects,
    }
    return [
        doubt(
            text.format(f"{counted(len(joints), 'joint')} ({comma_list(map(quoted, joints))})"),
            "pipe that differs between runs",
        )
        for text, joints in findings.items()
        if joints
    ]


def _doubtful_labels(growth: LineGrowth) -> Iterator[Doubt]:
    if rows := growth.mill_rows_grown:
        yield doubt(
            f"Metal loss that a run calls manufacturing has grown ({rows_named(rows)}). It is assessed as growing "
            "corrosion.",
            "mill defects that grew",
        )


def _rates(job: Job, line: Line, growth: LineGrowth) -> Iterator[Doubt]:
    rate = growth.mean_rate_mm_per_yr
    if not job.measures_growth(line):
        stated = job.variables(line)["depth_growth"].mean
        measured = "" if rate is None else f" The runs show a mean of {rate:.2g} mm/yr, against its {stated:.2g}."
        yield doubt(f"The job states the growth, so each defect's measured growth is not used.{measured}")
        return
    if job.model.growth_law().independent_increments:
        yield remark("Growth is linear here. A gamma process would wrongly average away the doubt in a measured rate.")


def growth_doubts(job: Job, line: Line, growth: LineGrowth) -> list[Doubt]:
    doubts = [*growth.doubts, *_doubtful_labels(growth)]
    for interval in growth.intervals:
        doubts += [*_matching(interval), *_changed_pipe(interval)]
    return [each.of(line.name) for each in (*doubts, *_rates(job, line, growth))]
