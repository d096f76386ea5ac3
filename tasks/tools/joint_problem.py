"""One joint of a job, read and clustered as a run would, for the library's methods."""

import tempfile
from pathlib import Path

import pandas as pd

from relcore.joint.as_problem import as_problem
from relcore.reliability.problem import Problem
from tasks.assess.uncertainty import uncertain_defects
from tasks.cluster.lines import cluster_line, lines_to_cluster
from tasks.common.errors import InputError, quoted, suggestion
from tasks.growth.carry import carry_line, lines_to_carry, with_carried
from tasks.growth.measure import estimate_line, lines_to_estimate, with_growth
from tasks.ingest.gathering import gather_network, lines_to_ingest
from tasks.ingest.inputs import find_inputs
from tasks.ingest.newest_run import fill_in_pipe
from tasks.ingest.runs import read_run
from tasks.job.line_settings import line_settings
from tasks.job.reading import read_job
from tasks.storage.network import Inputs
from tasks.storage.store import Store
from tasks.storage.tables import TO_ASSESS


def _to_assess(inputs: Inputs, name: str, work: Store) -> pd.DataFrame:
    """One line's steps of the flow, as far as its clusters."""
    (line,) = (each for each in lines_to_ingest(inputs, work) if each.line.name == name)
    for run in line.runs:
        read_run(run)
    fill_in_pipe(line.pipe)
    network = gather_network(inputs, [line], {}, work, keep_going=False, last_results=None)
    (growth,) = lines_to_estimate(network)
    estimate_line(growth)
    grown = with_growth(network, [growth], {})
    for piece in (repeated := lines_to_carry(grown)):
        carry_line(piece)
    (clusters,) = lines_to_cluster(with_carried(grown, repeated, {}))
    cluster_line(clusters)
    return clusters.store.table(TO_ASSESS)


def problem_of(path: Path, name: str, joint: str, year: float, mode: str) -> Problem:
    inputs = find_inputs(read_job(path))
    lines = {line.name: line for line in inputs.job.lines}
    if name not in lines:
        raise InputError(f"{path} has no line {quoted(name)}. {suggestion(name, lines)}")
    if not 0 <= (years := inputs.job.years_since_inspection(lines[name]) + year) < float("inf"):
        raise InputError(f"year {year} is before the inspection, or is not a number.")
    settings = line_settings(inputs.job, lines[name])
    with tempfile.TemporaryDirectory() as folder:
        table = _to_assess(inputs, name, Store(Path(folder).as_posix()))
    if not (rows := table["joint"] == joint).any():
        raise InputError(f"line {quoted(name)} has no joint {quoted(joint)} with metal loss to assess.")
    return as_problem(uncertain_defects(table[rows], settings), settings.method, years, mode)
