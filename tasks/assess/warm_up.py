"""Compiling the kernels that a job needs, before its work needs them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relcore.decision.annual import Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.sampling.aims import Aim
from relcore.joint.sampling.estimate import sample_joints
from relcore.kernels.along_line import Odometer, link_pairs
from relcore.kernels.grouping import Boxes, group_boxes
from tasks.job.fields import interaction_rule
from tasks.job.schema import Job

WarmUp = Callable[[], None]
"""A call that compiles some kernels, or loads them from the cache. Several can run side by side."""

_A_YEAR = Timeline.of(elapsed=0, horizon=1, step=1)


def _a_defect() -> Defects:
    one = np.ones(1)
    variables = Variables(*[Uncertain("normal", one, one, 0.0)] * len(Variables._fields))
    return Defects(variables, one, one > 0, np.arange(2))


def _form(method: Method) -> None:
    joint_curves(_a_defect(), method, _A_YEAR.times)


def _sampling(method: Method) -> None:
    sample_joints(_a_defect(), [0], method, Aim(_A_YEAR, "conditional", np.ones((2, 1))))


def _grouping() -> None:
    group_boxes(Boxes(*np.ones((len(Boxes._fields), 1))), grow=True)


def _run_comparison() -> None:
    one = np.ones(1)
    link_pairs(one, one, np.zeros(1, np.intp), one, Odometer(1.0, 1.0, 1.0), 1.0)


def _in_turn(*works: WarmUp) -> None:
    for work in works:
        work()


def warm_ups(job: Job, for_sampling: bool) -> list[WarmUp]:
    """FORM, and all the rest. Sampling is last, for it begins with the searches of FORM and would wait for them."""
    is_needed: dict[WarmUp, bool] = {
        _grouping: interaction_rule(job.assessment.interaction) is not None,
        _run_comparison: any(len(line.runs) > 1 for line in job.lines),
        partial(_sampling, job.method): for_sampling,
    }
    return [partial(_form, job.method), partial(_in_turn, *filter(is_needed.get, is_needed))]
