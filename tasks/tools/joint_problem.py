"""One joint of a job, read and clustered as a run would, for the library's methods."""

import tempfile
from pathlib import Path

from relcore.joint.as_problem import as_problem
from relcore.reliability.problem import Problem
from tasks.assess.uncertainty import uncertain_defects
from tasks.common.errors import InputError, quoted, suggestion
from tasks.growth.measure import estimate_line, lines_to_estimate
from tasks.ingest.inputs import find_inputs
from tasks.ingest.runs import gather_network, read_run, runs_to_read
from tasks.job.line_settings import line_settings
from tasks.job.reading import read_job
from tasks.storage.store import Store
from tasks.storage.tables import GROWTH_TO_ASSESS, TO_ASSESS


def problem_of(path: Path, name: str, joint: str, year: float, mode: str) -> Problem:
    inputs = find_inputs(read_job(path))
    lines = {line.name: line for line in inputs.job.lines}
    if name not in lines:
        raise InputError(f"{path} has no line {quoted(name)}. {suggestion(name, lines)}")
    if not 0 <= (years := inputs.job.years_since_inspection(lines[name]) + year) < float("inf"):
        raise InputError(f"year {year} is before the inspection, or is not a number.")
    settings = line_settings(inputs.job, lines[name])
    with tempfile.TemporaryDirectory() as folder:
        runs = [run for run in runs_to_read(inputs, Store(Path(folder).as_posix())) if run.line.name == name]
        for run in runs:
            read_run(run)
        estimate_line(*lines_to_estimate(gather_network(inputs, runs, {}, keep_going=False)))
        table = runs[0].store.table(TO_ASSESS).join(runs[0].store.table(GROWTH_TO_ASSESS))
    if not (rows := table["joint"] == joint).any():
        raise InputError(f"line {quoted(name)} has no joint {quoted(joint)} with metal loss to assess.")
    return as_problem(uncertain_defects(table[rows], settings), settings.method, years, mode)
