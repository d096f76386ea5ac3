"""Starting the flow on what the options choose: once for `relcore run` or a call from Python, or for a tick."""

import contextlib
from dataclasses import replace
from pathlib import Path

from flows.assessment import assessment
from flows.console.printing import say, show_results
from flows.console.progress import progress_bar
from flows.options import Options
from flows.runtime.stages import Progress, running_with, runtime
from tasks.assess.warm_up import warm_ups
from tasks.common.clock import whole_months
from tasks.common.errors import InputError, printable, quoted
from tasks.common.verify import Verify
from tasks.export.results import RunSummary
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tasks.job.schema import Job
from tasks.storage.manifest import FailedLine, PastManifest, read_manifest
from tasks.storage.network import Inputs
from tasks.storage.results_folder import ResultsFolder, is_whole, results_folder


def launch(
    inputs: Inputs, results: ResultsFolder, options: Options, uses_prefect: bool = True, shows_progress: bool = True
) -> RunSummary:
    """Run the flow. A call from Python does without Prefect, which would change its environment, log and signals."""

    def assess() -> RunSummary:
        recorded = replace(results, prefect_server=runtime().prefect_server)
        return assessment(inputs, recorded, options.verify, options.keep_going)

    results = results.ready_for_work()
    with contextlib.ExitStack() as stack:
        stack.callback(results.work.remove, [results.scratch.name])
        progress = stack.enter_context(progress_bar()) if shows_progress else Progress()
        stack.enter_context(running_with(progress=progress))
        if options.direct:
            return assess()
        if uses_prefect:
            from flows.runtime import prefect_api, prefect_flow

            prefect_api.quiet_prefect()  # Now, as a process can fail to start if a thread is changing the environment.
        from flows.runtime.dask_cluster import dask_cluster  # Dask and Prefect take seconds, which `--direct` saves.

        kernels = warm_ups(inputs.job, options.verify != Verify.NONE)
        workers = stack.enter_context(dask_cluster(options, results.scratch, kernels))
        stack.enter_context(running_with(workers=workers))
        if not uses_prefect:
            return assess()
        progress.begin("Starting Prefect and Dask")
        return prefect_flow.run_as_flow(assess, results.path)


def _raise_for_failed_lines(failed_lines: list[FailedLine]) -> None:
    if failed_lines:
        causes = "".join(f"\nline {quoted(failed.line)}: {failed.error}" for failed in failed_lines)
        raise InputError(f"the results are written, but leave out what could not be read.{causes}")


def run_job(job: Job, out: Path, options: Options) -> None:
    inputs = find_inputs(job, options.keep_going)  # A file that is missing is found before any server starts.
    with results_folder(out, job.listings() + inputs.job.listings(), options.work) as results:
        outcome = launch(inputs, results, options)
    show_results(outcome, out)
    _raise_for_failed_lines(outcome.manifest.failed_lines)


def _still_holds(last: PastManifest, inputs: Inputs, verify: Verify) -> bool:
    """Whether the last results are for these inputs, and for a date less than a month before theirs."""
    then = last.settings.assessment.as_of
    now = inputs.job.as_of
    is_recent = whole_months(then, now) == 0 if then and now else then == now
    return is_recent and last.fingerprint == inputs.fingerprint(verify)


def tick(job_file: Path, out: Path, options: Options, settle: float, keep_history: int | None = None) -> bool:
    """Assess again unless nothing has changed, and say whether it was done. A line that is still bad fails again."""
    if keep_history is not None and keep_history < 1:
        raise InputError("keep_history must be at least 1. Leave it out to keep all the results.")
    job = read_job(job_file)
    inputs = find_inputs(job, True, settle, {known.file for known in read_manifest(out).inputs})
    with results_folder(out, job.listings() + inputs.job.listings(), options.work, keeps_history=True) as results:
        last = read_manifest(out)  # Again, now that no other run can change it.
        is_current = _still_holds(last, inputs, options.verify) and last.kept_as and is_whole(out)
        outcome = None if is_current else launch(inputs, results, options)
        if keep_history:
            results.prune_history(keep_history)
    if outcome:
        show_results(outcome, out)
    else:
        for warning in (each.in_full for each in inputs.doubts):
            say(printable(warning))
        say(f"Nothing has changed since the results of {last.created}.")
    _raise_for_failed_lines((outcome.manifest if outcome else last).failed_lines)
    return outcome is not None
