"""The main job: ingest, segment, assess, aggregate, export. Prefect and Dask are plugged in from outside."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from tasks._assess import assess_batch, verdicts_file
from tasks._batches import Batch, plan_batches
from tasks._export import export_results
from tasks._ingest import Ingested, ingest_line
from tasks._job.schema import Job
from tasks._publish import ResultsFolder
from tasks._ranking import Ranked, rank

Result = TypeVar("Result")
FanOut = Callable[[Callable[[Batch], None], Sequence[Batch]], Iterator[Batch]]
"""Does the work on every batch, and gives each batch as it is finished."""


class Step(Protocol):
    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


class Progress(Protocol):
    def begin(self, name: str, defects: int | None = None) -> None: ...

    def advance(self, defects: int) -> None: ...


@dataclass(frozen=True)
class Request:
    job: Job
    results: ResultsFolder
    progress: Progress


@dataclass(frozen=True)
class Outcome:
    ranked: Ranked
    manifest: dict[str, Any]


def in_this_process(work: Callable[[Batch], None], batches: Sequence[Batch]) -> Iterator[Batch]:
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

    def assess() -> None:
        progress.begin("Assessing", sum(batch.defects for batch in batches))
        for batch in fan_out(assess_batch, batches):
            progress.advance(batch.defects)

    def aggregate() -> Ranked:
        progress.begin("Ranking")
        by_line = [[batch for batch in batches if batch.store == each.store] for each in lines]
        verdicts = [[batch.store.table(verdicts_file(batch)) for batch in each] for each in by_line]
        return rank(list(zip(lines, verdicts, strict=True)), job.targets)

    def export() -> dict[str, Any]:
        progress.begin("Writing the results")
        return export_results(job, lines, batches, ranked, request.results)

    lines = step("ingest", lambda: ingest(request))
    batches = step("segment", lambda: [batch for each in lines for batch in plan_batches(job, each)])
    step("assess", assess)
    ranked = step("aggregate", aggregate)
    return Outcome(ranked, step("export", export))
