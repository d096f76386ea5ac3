"""One joint of a job, read and clustered as a run would, for the library's methods."""

import tempfile
from pathlib import Path

from relcore.joint.as_problem import as_problem
from relcore.reliability.problem import Problem
from tasks.assess.uncertainty import uncertain_defects
from tasks.common.errors import InputError, quoted, suggestion
from tasks.growth.measure import FOR_ASSESSMENT, measure_growth, repeats_of, with_growth
from tasks.ingest.inputs import find_inputs
from tasks.ingest.network import Network
from tasks.ingest.runs import ASSESSED, ingest_line
from tasks.job.reading import read_job
from tasks.segment.batches import line_settings
from tasks.storage.store import Store


def problem_of(path: Path, line: str, joint: str, year: float, mode: str) -> Problem:
    inputs = find_inputs(read_job(path))
    job = inputs.job
    lines = {each.name: each for each in job.lines}
    if line not in lines:
        raise InputError(f"{path} has no line {quoted(line)}. {suggestion(line, lines)}")
    if not 0 <= (years := job.years_since_inspection(lines[line]) + year) < float("inf"):
        raise InputError(f"year {year} is before the inspection, or is not a number.")
    with tempfile.TemporaryDirectory() as folder:
        ingested = ingest_line(inputs, lines[line], Store(Path(folder).as_posix()))
        settings, table = line_settings(job, ingested), ingested.store.table(ASSESSED)
        if settings.measures_growth:
            measure_growth(*repeats_of(job, [ingested]))
            with_growth(Network(inputs, [ingested], {}, keep_going=False))
            table = table.join(ingested.store.table(FOR_ASSESSMENT))
    if not (rows := table["joint"] == joint).any():
        raise InputError(f"line {quoted(line)} has no joint {quoted(joint)} with metal loss to assess.")
    return as_problem(uncertain_defects(table[rows], settings), settings.method, years, mode)
