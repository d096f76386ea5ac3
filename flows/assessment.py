"""The main job's steps, in order. Prefect and Dask are plugged in from outside."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from tasks.aggregate.plan import plan
from tasks.aggregate.ranking import rank
from tasks.assess.batch import assess_batch, explain_batch, sample_batch
from tasks.common.verify import Verify
from tasks.export.batch_tables import Findings
from tasks.export.results import export_results
from tasks.export.verdict import Outcome
from tasks.growth.measure import measure_growth, repeats_of, with_growth
from tasks.ingest.network import Network
from tasks.segment.batches import Batch, Piece, plan_batches
from tasks.segment.selection import EXPLAINED_JOINTS, explaining_batches, in_two_rounds, sampling_batches
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.store import Store

Result = TypeVar("Result")
Some = TypeVar("Some", bound=Piece)
Work = Callable[[Any], None]
FanOut = Callable[[Work, Sequence[Piece]], Iterator[Piece]]
"""Does the work on every piece, and gives each piece as it is finished."""


class Step(Protocol):
    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


class Progress(Protocol):
    def begin(self, name: str, defects: int | None = None, kept: int = 0) -> None: ...

    def advance(self, defects: int) -> None: ...


@dataclass(frozen=True)
class Request:
    network: Network
    verify: Verify
    results: ResultsFolder
    progress: Progress


def in_this_process(work: Work, pieces: Sequence[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        work(piece)
        yield piece


def plain_step(name: str, work: Callable[[], Result]) -> Result:
    return work()


def run_steps(request: Request, step: Step = plain_step, fan_out: FanOut = in_this_process) -> Outcome:
    job, progress, counts = request.network.job, request.progress, {"computed": 0, "reused": 0}

    def spread(name: str, work: Work, pieces: list[Some]) -> list[Some]:
        """Pieces that an earlier run has finished are not sent."""
        names = functools.cache(Store.names)
        to_do = [each for each in pieces if not names(each.store).issuperset(each.files)]
        counts["computed"] += len(to_do)
        counts["reused"] += len(pieces) - len(to_do)
        if pieces:
            total = sum(each.defects for each in pieces)
            progress.begin(name, total, total - sum(each.defects for each in to_do))
        for piece in fan_out(work, to_do) if to_do else ():
            progress.advance(piece.defects)
        return pieces

    def verify() -> list[Batch]:
        batches = sampling_batches(job, lines, by_form[0], request.verify)
        if batches:
            by_form.clear()  # A large network's ranking is not to be held twice.
        first, crowded = ([*batches], []) if fan_out is in_this_process else in_two_rounds(batches)
        spread("Sampling", sample_batch, first)
        spread("Gathering the samples of", sample_batch, crowded)
        return batches

    def export() -> Outcome:
        progress.begin("Writing the results")
        first_rows = ranked["first_row"].head(EXPLAINED_JOINTS).tolist()
        findings = Findings(network, request.verify, screened, sampled, explained, tables, counts, first_rows)
        return export_results(findings, request.results)

    def measure() -> Network:
        spread("Measuring the growth of", measure_growth, repeats_of(job, ingested.lines))
        return with_growth(ingested)

    ingested = step("ingest", lambda: request.network)
    network = step("growth", measure)
    lines = network.lines
    screened = step("segment", lambda: [batch for each in lines for batch in plan_batches(job, each)])
    step("assess", lambda: spread("Assessing", assess_batch, screened))
    by_form = step("screen", lambda: [rank(network, screened)])
    sampled = step("verify", verify)
    ranked = step("aggregate", lambda: rank(network, screened + sampled) if sampled else by_form.pop())
    explained = step("explain", lambda: spread("Explaining", explain_batch, explaining_batches(job, lines, ranked)))
    tables = step("plan", lambda: plan(job, lines, ranked))
    return step("export", export)
