"""A variable's stated mean can stand for one nominal value, such as one grade, and never for several."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import comma_list, quoted
from tasks.ingest.defects import sound_rows, strength_column
from tasks.job.schema import Job
from tasks.storage.network import IngestedLine
from tasks.storage.tables import INGESTED_DEFECTS

_SAME_NOMINAL = 1.011
"""Two values within this ratio are one, rounded in two units."""


def _sharing_a_mean(job: Job, lines: Sequence[IngestedLine], name: str) -> list[list[IngestedLine]]:
    """The lines that have a mean for this variable, grouped by the table that states it: their own, or the model's."""
    groups = defaultdict(list)
    for ingested in lines:
        if job.variables(ingested.line)[name].mean is not None:
            groups[ingested.name if ingested.line.variables.gives_mean(name) else None].append(ingested)
    return list(groups.values())


def _refusals(job: Job, lines: Sequence[IngestedLine]) -> Iterator[tuple[str, str]]:
    burst = job.model.burst
    for ingested in lines:
        line, strength = ingested.line, BURST_MODELS[burst].strength
        if any(pipe.strength_derating_mpa for pipe in (line, *line.zones)) and job.variables(line)[strength].mean:
            yield line.name, f"{strength} has a mean, which would undo strength_derating. Give a bias in its place."
    for name, column, what in (
        (BURST_MODELS[burst].strength, strength_column(burst), "grades"),
        ("pressure", "maop_mpa", "MAOPs"),
        ("wall", "wall_mm", "walls"),
        ("depth", "depth_mm", "depths"),
        ("length", "length_mm", "lengths"),
    ):
        for group in _sharing_a_mean(job, lines, name):
            nominal = pd.concat(sound_rows(line.table(INGESTED_DEFECTS, ["status", column]))[column] for line in group)
            if nominal.max() > _SAME_NOMINAL * nominal.min():
                variable = job.variables(group[0].line)[name]
                why = (
                    f"{name} has a mean of {variable.mean:.4g} {variable.unit}, which would replace several {what}, "
                    f"from {nominal.min():.4g} to {nominal.max():.4g} {variable.unit}, on line "
                    f"{comma_list((quoted(line.name) for line in group), 3)}. Give a bias in its place, which is the "
                    "mean over the nominal value."
                )
                yield from ((line.name, why) for line in group)


def means_of_several_values(job: Job, lines: Sequence[IngestedLine]) -> dict[str, str]:
    """By name, why a line is refused: one mean would make its worse pipe, or its worse defects, look like the rest."""
    return dict(_refusals(job, lines))
