"""One assessment, from a job to a published folder, and one tick of a schedule."""

from pathlib import Path

from flows.assessment import Progress, Request, run_steps
from flows.console.printing import progress_bar, say, show_results
from flows.options import Options
from tasks.common.errors import InputError, printable, quoted
from tasks.common.memory import return_freed_memory
from tasks.common.verify import Verify
from tasks.export.verdict import Outcome
from tasks.ingest.inputs import Inputs, find_inputs
from tasks.ingest.network import ingest_network
from tasks.job.reading import read_job
from tasks.job.schema import Job
from tasks.storage.results_folder import ResultsFolder, is_whole, read_manifest, results_folder


def _assess(inputs: Inputs, results: ResultsFolder, options: Options, progress: Progress) -> Outcome:
    progress.begin("Reading the listings")
    network = ingest_network(inputs, results.work, options.keep_going)  # Before any server starts.
    results.work.keep_only({each.store.name for each in network.lines})
    return_freed_memory()
    request = Request(network, options.verify, results, progress)
    if options.direct:
        return run_steps(request)
    from flows.runtime.dask_cluster import dask_cluster
    from flows.runtime.prefect_api import quiet_prefect
    from flows.runtime.prefect_flow import run_flow

    quiet_prefect()  # A process can fail to start if another thread is changing the environment.
    with dask_cluster(options, results.work, options.verify != Verify.NONE, progress) as fan_out:
        return run_flow(request, fan_out)


def _raise_for_failed_lines(manifest: dict) -> None:
    if failed := manifest.get("failed_lines"):
        causes = "".join(f"\nline {quoted(each['line'])}: {each['error']}" for each in failed)
        raise InputError(f"the results are written, but leave out what could not be read.{causes}")


def assess(job: Job, out: Path, options: Options) -> None:
    inputs = find_inputs(job, options.keep_going)
    with results_folder(out, job.listings() + inputs.job.listings(), options.work) as results, progress_bar() as bar:
        outcome = _assess(inputs, results, options, bar)
    show_results(outcome, out)
    _raise_for_failed_lines(outcome.manifest)


def tick(job_file: Path, out: Path, options: Options, settle: float) -> bool:
    """Assess again unless nothing has changed, and say whether it was done. A line that is still bad fails again."""
    job, last = read_job(job_file), read_manifest(out) or {}
    inputs = find_inputs(job, True, settle, {each["file"] for each in last.get("inputs", ())})
    with results_folder(out, job.listings() + inputs.job.listings(), options.work, keeps_history=True) as results:
        last = read_manifest(out) or {}
        if last.get("fingerprint") == inputs.fingerprint(options.verify) and last.get("kept_as") and is_whole(out):
            for warning in inputs.warnings:
                say(printable(warning))
            say(f"Nothing has changed since the results of {last['created']}.")
            outcome = None
        else:
            with progress_bar() as bar:
                outcome = _assess(inputs, results, options, bar)
    if outcome:
        show_results(outcome, out)
    _raise_for_failed_lines(outcome.manifest if outcome else last)
    return outcome is not None
