"""The pieces of each line's ingest, and gathering them into a network."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tasks.common.errors import InputError, quoted, rows_named
from tasks.common.units import DAYS_PER_YEAR
from tasks.ingest.newest_run import PipeToFill, pipe_to_fill
from tasks.ingest.pressure_tests import require_credible_pressures
from tasks.ingest.repaired_joints import require_one_meaning, require_the_same_inspection
from tasks.ingest.runs import RunToRead, runs_to_read
from tasks.ingest.stated_means import means_of_several_values
from tasks.ingest.zones import require_zones_on_the_line
from tasks.job.line import Line
from tasks.storage.network import IngestedLine, Inputs, Network
from tasks.storage.pieces import RECORD, Piece
from tasks.storage.records import EarlierRun, ListingRead, PipeChecks, SheetRead
from tasks.storage.store import Store
from tasks.storage.tables import ENTRIES, LISTED_JOINTS


class LineToIngest(NamedTuple):
    line: Line
    runs: list[RunToRead]
    """The oldest first."""
    pipe: PipeToFill


def lines_to_ingest(inputs: Inputs, work: Store, copies: Store | None = None) -> list[LineToIngest]:
    lines = []
    for line in inputs.job.lines:
        if line.name not in inputs.failures:
            runs = runs_to_read(inputs, line, work, copies)
            lines.append(LineToIngest(line, runs, pipe_to_fill(inputs.job, line, runs[-1])))
    return lines


def _listing(pieces: LineToIngest) -> ListingRead:
    """The newest run's record, with the checks of its pipe and the records of the earlier runs."""
    *earlier, newest = pieces.runs
    listing = newest.record()
    checks = PipeChecks.model_validate(pieces.pipe.store.json(RECORD))
    doubts = listing.doubts + checks.doubts
    earlier_runs = []
    for piece in earlier:
        read = piece.record()
        sheet = {name: getattr(read, name) for name in SheetRead.model_fields}
        earlier_runs.append(EarlierRun(**sheet, file=read.file, date=str(piece.run.date)))
        doubts += [
            each.model_copy(update={"text": f"In the run of {piece.run.date}: {each.text}"}) for each in read.doubts
        ]
    added = {"vendor_checks": checks.vendor_checks, "earlier_runs": earlier_runs, "doubts": doubts}
    return listing.model_copy(update=added)


def _require_past_entries(ingested: IngestedLine, today: datetime.date) -> None:
    """A repair that is only planned must not count as made."""
    for run, store in zip(ingested.line.runs_in_order, ingested.runs, strict=True):
        if run.date and (ingested.line.register_file or run.field_measurements):
            entries = store.table(ENTRIES, ["source", "row", "years"])
            late = entries[entries["years"] > max((today - run.date).days / DAYS_PER_YEAR, 0)]
            for source, rows in late.groupby("source")["row"]:
                raise InputError(
                    f"line {quoted(ingested.name)}: its {source}, {rows_named(rows.unique())}: the date is yet to "
                    "come. Record only what has been done."
                )


def _checked_line(
    pieces: LineToIngest, refusals: Mapping[Piece, InputError], last_results: Path | None, today: datetime.date
) -> IngestedLine:
    line, runs, pipe = pieces
    for piece in (runs[-1], pipe, *runs[:-1]):
        if piece in refusals:
            raise refusals[piece]
    ingested = IngestedLine(line, _listing(pieces), [run.store for run in runs])
    ingested = ingested.with_tables_of(runs[-1]).with_tables_of(pipe)
    if line.zones:
        require_zones_on_the_line(line, ingested.listing, (store.table(LISTED_JOINTS) for store in ingested.runs[::-1]))
    require_credible_pressures(ingested)
    _require_past_entries(ingested, today)
    if line.repaired_joints and runs[1:]:
        require_one_meaning(line, [store.table(LISTED_JOINTS, ["joint"])["joint"] for store in ingested.runs])
    if last_results:
        require_the_same_inspection(ingested, last_results)
    return ingested


def gather_network(
    inputs: Inputs,
    lines: Sequence[LineToIngest],
    refusals: Mapping[Piece, InputError],
    work: Store,
    keep_going: bool,
    last_results: Path | None,
) -> Network:
    """The lines whose runs have all been read. The first refusal in the job's order counts, whichever came first."""
    ingested = []
    failures = dict(inputs.failures)
    for pieces in lines:
        try:
            ingested.append(_checked_line(pieces, refusals, last_results, inputs.job.today))
        except InputError as refusal:
            if not keep_going:
                raise
            failures[pieces.line.name] = str(refusal)
    failures |= means_of_several_values(inputs.job, ingested)
    return Network(inputs, work, ingested, {}, keep_going).without(failures)
