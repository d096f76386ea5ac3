"""One joint of a job, read and clustered as a run would, for the library's methods."""

import tempfile
from pathlib import Path

from relcore._library.joint import as_problem
from relcore._library.problem import Problem
from tasks._arrivals import find_inputs
from tasks._batches import line_settings
from tasks._errors import InputError, quoted, suggestion
from tasks._growth import FOR_ASSESSMENT, measure_growth, repeats_of, with_growth
from tasks._ingest import ASSESSED, ingest_line
from tasks._job.reading import read_job
from tasks._network import Network
from tasks._store import Store
from tasks._uncertainty import uncertain_defects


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
