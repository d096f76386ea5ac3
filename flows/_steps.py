"""The main job's steps, in order. Prefect and Dask are plugged in from outside."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from tasks._assess import assess_batch, explain_batch, sample_batch
from tasks._batches import Batch, plan_batches
from tasks._export import Findings, export_results
from tasks._ingest import Ingested, ingest_line
from tasks._job.schema import Job
from tasks._plan import plan
from tasks._publish import ResultsFolder
from tasks._ranking import rank
from tasks._selection import explaining_batches, sampling_batches
from tasks._summary import Outcome
from tasks._verify import Verify

Result = TypeVar("Result")
Work = Callable[[Batch], None]
FanOut = Callable[[Work, Sequence[Batch]], Iterator[Batch]]
"""Does the work on every batch, and gives each batch as it is finished."""


class Step(Protocol):
    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


class Progress(Protocol):
    def begin(self, name: str, defects: int | None = None) -> None: ...

    def advance(self, defects: int) -> None: ...


@dataclass(frozen=True)
class Request:
    job: Job
    verify: Verify
    results: ResultsFolder
    progress: Progress


def in_this_process(work: Work, batches: Sequence[Batch]) -> Iterator[Batch]:
    for batch in batches:
        work(batch)
        yield batch


def plain_step(name: str, work: Callable[[], Result]) -> Result:
    return work()


def ingest(request: Request) -> list[Ingested]:
    """All bad input shows here. A second call finds the work done."""
    request.progress.begin("Reading the listings")
    return [ingest_line(request.job, line, request.results.work) for line in request.job.lines]


def run_steps(request: Request, step: Step = plain_step, fan_out: FanOut = in_this_process) -> Outcome:
    job, progress = request.job, request.progress

    def spread(name: str, work: Work, batches: list[Batch]) -> list[Batch]:
        if batches:
            progress.begin(name, sum(batch.defects for batch in batches))
            for batch in fan_out(work, batches):
                progress.advance(batch.defects)
        return batches

    def export() -> Outcome:
        progress.begin("Writing the results")
        return export_results(
            Findings(job, request.verify, lines, screened, sampled, explained, tables), request.results
        )

    lines = step("ingest", lambda: ingest(request))
    screened = step("segment", lambda: [batch for each in lines for batch in plan_batches(job, each)])
    step("assess", lambda: spread("Assessing", assess_batch, screened))
    by_form = step("screen", lambda: rank(lines, screened, job.targets))
    sampled = step(
        "verify", lambda: spread("Sampling", sample_batch, sampling_batches(job, lines, by_form, request.verify))
    )
    ranked = step("aggregate", lambda: rank(lines, screened + sampled, job.targets) if sampled else by_form)
    explained = step("explain", lambda: spread("Explaining", explain_batch, explaining_batches(job, lines, ranked)))
    tables = step("plan", lambda: plan(job, lines, ranked))
    return step("export", export)
