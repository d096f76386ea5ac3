"""The stages of an assessment, one folder each, which `flows.assessment` calls. Only `joint_problem` is public."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relcore import Problem

__all__ = ["joint_problem"]


def joint_problem(job: str | Path, line: str, joint: str | int, *, year: float, mode: str = "burst") -> "Problem":
    """A joint of a job file as a `Problem`, whose probability is `p_burst` or `p_leak` of curves.parquet at `year`.

    `mode` is "burst", "leak", or "either" for their sum. Bad input raises a ValueError.
    """
    from tasks.tools.joint_problem import problem_of  # Every command imports this package, and few need pandas at once.

    return problem_of(Path(job), line, str(joint), year, mode)
