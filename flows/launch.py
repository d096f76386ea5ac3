"""Starting the flow on what the options choose: once for `relcore run` or a call from Python, or for a tick."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from flows.assessment import assessment
from flows.console.printing import say, show_results
from flows.console.progress import progress_bar
from flows.options import Options
from flows.runtime.stages import Progress, running_with, runtime
from tasks.assess.warm_up import warm_ups
from tasks.common.errors import InputError, printable, quoted
from tasks.common.verify import Verify
from tasks.export.results import Outcome
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tasks.job.schema import Job
from tasks.storage.manifest import FailedLine, read_manifest
from tasks.storage.network import Inputs
from tasks.storage.results_folder import ResultsFolder, is_whole, results_folder


def _assess(inputs: Inputs, results: ResultsFolder, options: Options) -> Outcome:
    results = replace(results, prefect_server=runtime().prefect_server)
    return assessment(inputs, results, options.verify, options.keep_going)


@contextlib.contextmanager
def _on_dask(job: Job, results: ResultsFolder, options: Options) -> Iterator[None]:
    from flows.runtime.dask_cluster import dask_cluster

    with (
        dask_cluster(options, results.scratch, warm_ups(job, options.verify != Verify.NONE)) as workers,
        running_with(workers=workers),
    ):
        yield


def _on_prefect_and_dask(inputs: Inputs, results: ResultsFolder, options: Options) -> Outcome:
    from flows.runtime import prefect_flow  # Loading Dask and Prefect takes seconds, which `--direct` saves.
    from flows.runtime.prefect_api import quiet_prefect

    quiet_prefect()  # Now, as a process can fail to start if another thread is changing the environment.
    with _on_dask(inputs.job, results, options):
        runtime().progress.begin("Starting Prefect and Dask")
        return prefect_flow.run_as_flow(partial(_assess, inputs, results, options), results.path)


@contextlib.contextmanager
def _working_in(results: ResultsFolder, shows_progress: bool = True) -> Iterator[None]:
    results.check_before_the_work()
    try:
        with (
            progress_bar() if shows_progress else contextlib.nullcontext(Progress()) as bar,
            running_with(progress=bar),
        ):
            yield
    finally:
        results.work.remove([results.scratch.name])


def _launch(inputs: Inputs, results: ResultsFolder, options: Options) -> Outcome:
    with _working_in(results):
        return (_assess if options.direct else _on_prefect_and_dask)(inputs, results, options)


def run_without_prefect(inputs: Inputs, results: ResultsFolder, options: Options, shows_progress: bool) -> Outcome:
    """Run the flow in a caller's own process, whose environment, log and signals Prefect would change."""
    with (
        _working_in(results, shows_progress),
        contextlib.nullcontext() if options.direct else _on_dask(inputs.job, results, options),
    ):
        return _assess(inputs, results, options)


def _raise_for_failed_lines(failed_lines: list[FailedLine]) -> None:
    if failed_lines:
        causes = "".join(f"\nline {quoted(failed.line)}: {failed.error}" for failed in failed_lines)
        raise InputError(f"the results are written, but leave out what could not be read.{causes}")


def run_job(job: Job, out: Path, options: Options) -> None:
    inputs = find_inputs(job, options.keep_going)  # A file that is missing is found before any server starts.
    with results_folder(out, job.listings() + inputs.job.listings(), options.work) as results:
        outcome = _launch(inputs, results, options)
    show_results(outcome, out)
    _raise_for_failed_lines(outcome.manifest.failed_lines)


def tick(job_file: Path, out: Path, options: Options, settle: float, keep_history: int | None = None) -> bool:
    """Assess again unless nothing has changed, and say whether it was done. A line that is still bad fails again."""
    if keep_history is not None and keep_history < 1:
        raise InputError("keep_history must be at least 1. Leave it out to keep all the results.")
    job = read_job(job_file)
    inputs = find_inputs(job, True, settle, {known.file for known in read_manifest(out).inputs})
    with results_folder(out, job.listings() + inputs.job.listings(), options.work, keeps_history=True) as results:
        last = read_manifest(out)  # Again, now that no other run can change it.
        is_current = last.fingerprint == inputs.fingerprint(options.verify) and last.kept_as and is_whole(out)
        outcome = None if is_current else _launch(inputs, results, options)
        if keep_history:
            results.prune_history(keep_history)
    if outcome:
        show_results(outcome, out)
    else:
        for warning in inputs.warnings:
            say(printable(warning))
        say(f"Nothing has changed since the results of {last.created}.")
    _raise_for_failed_lines((outcome.manifest if outcome else last).failed_lines)
    return outcome is not None
