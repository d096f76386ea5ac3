"""Reading one run of one line, which is a worker's piece, and gathering the pieces into a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from tasks.common.errors import InputError, quoted
from tasks.ingest.field_measurements import read_field_measurements, with_dig_results
from tasks.ingest.files import copy_to_store, name_of_copy, opened_at_version
from tasks.ingest.listing.attempt import Listing
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.reader import read_listing
from tasks.ingest.manual_matches import read_manual_matches
from tasks.ingest.newest_run import NEWEST_RUN_TABLES, depth_std, fill_in_pipe, write_newest_run
from tasks.ingest.pipe_properties import diameter_along
from tasks.ingest.repaired_joints import require_one_meaning, require_the_same_inspection, with_repairs
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.schema import Job
from tasks.storage.network import FileVersion, IngestedLine, Inputs, Network
from tasks.storage.pieces import unfinished
from tasks.storage.records import EarlierRun, EarlierRunRead, ListingRead
from tasks.storage.store import Store, key_of
from tasks.storage.tables import MANUAL_MATCHES, RUN_DEFECTS, RUN_JOINTS, of_run

_NO_BEARING: Any = {"lines": True, "plan": True, "assessment": {"as_of", "sampling_budget", "precise_years"}}
"""What a job may change with no effect on a line's tables. A batch's own name allows for `as_of`."""


@dataclass(frozen=True, eq=False)
class RunToRead:
    store: Store
    job: Job
    """With this run's line alone."""
    number: int
    """The oldest run is 0."""
    versions: dict[str, FileVersion]
    """Of its listing, and of any table of matches or of dig results."""
    line_names: list[str]
    """Of the whole job, which a table of matches or digs is checked against. Empty with no such table."""
    copies: Store | None
    """Where the command has copied its files, for workers that may not reach them."""
    defects: int = 0

    def __str__(self) -> str:
        return f"{self.run.file_name} of line {quoted(self.line.name)}"

    @property
    def line(self) -> Line:
        return self.job.lines[0]

    @property
    def run(self) -> Run:
        return self.line.runs_in_order[self.number]

    @property
    def is_newest(self) -> bool:
        return self.number == len(self.line.runs) - 1

    @property
    def cost(self) -> int:
        """The newest run is clustered too."""
        return 1 + self.is_newest

    @property
    def record(self) -> str:
        return f"run-{self.number}.json"

    @property
    def files(self) -> list[str]:
        compared = [RUN_DEFECTS] + [RUN_JOINTS] * (len(self.line.runs) > 1) + [MANUAL_MATCHES] * bool(self.run.matches)
        tables = [*(of_run(schema, self.number) for schema in compared), *NEWEST_RUN_TABLES * self.is_newest]
        return [self.record, *(schema.parquet for schema in tables)]


def runs_to_read(inputs: Inputs, work: Store, copies: Store | None = None) -> list[RunToRead]:
    """Line by line, with each line's newest run first. A line's store is named after its files and settings."""
    job, pieces = inputs.job, []
    settings, names = job.model_dump(mode="json", exclude=_NO_BEARING), [line.name for line in job.lines]
    for line in (line for line in job.lines if line.name not in inputs.failures):
        checksums = [inputs.versions[file].sha256 for run in line.runs for file in run.files]
        store = work / key_of(checksums, settings, line.model_dump(mode="json"))
        own_job, runs = job.model_copy(update={"lines": [line]}), list(enumerate(line.runs_in_order))
        for number, run in [runs[-1], *runs[:-1]]:
            versions = {file: inputs.versions[file] for file in run.files}
            pieces.append(RunToRead(store, own_job, number, versions, names if run.files[1:] else [], copies))
    return pieces


def copy_for_workers(pieces: Sequence[RunToRead]) -> dict[RunToRead, InputError]:
    """Copy the files of the runs that are still to be read, each once. Gives the runs whose files are gone."""
    copied, refusals = cache(Store.names), {}
    for piece in unfinished([piece for piece in pieces if piece.copies]):
        try:
            for file, version in piece.versions.items():
                if piece.copies and name_of_copy(version) not in copied(piece.copies):
                    copy_to_store(file, version, piece.copies)
                    copied(piece.copies).add(name_of_copy(version))
        except InputError as error:
            refusals[piece] = error
    return refusals


def read_listing_of(line: Line, run: Run, version: FileVersion, copies: Store | None = None) -> Listing:
    with opened_at_version(run.file, version, copies) as path:
        listing = read_listing(run.model_copy(update={"file": path}), partial(diameter_along, line))
    return with_repairs(replace(listing, place=replace(listing.place, file=run.file)), line, run)


def _with_field_measurements(piece: RunToRead, listing: Listing) -> Listing:
    if not (file := piece.run.field_measurements):
        return with_dig_results(listing, None, listing.place)
    place = Place(file, warnings=listing.place.warnings)
    with opened_at_version(file, piece.versions[file], piece.copies) as path:
        results = read_field_measurements(Run(file=path), listing, piece.line.name, piece.line_names, place)
    return with_dig_results(listing, results, place)


def _write_for_growth(piece: RunToRead, listing: Listing) -> None:
    store, line, run, number = piece.store, piece.line, piece.run, piece.number
    defects = listing.defects.fillna({"diameter_mm": line.diameter_mm or np.nan})
    defects = defects.assign(depth_std_mm=depth_std(defects, run))
    store.put_table(of_run(RUN_DEFECTS, number), defects[list(RUN_DEFECTS.columns)])
    if len(line.runs) > 1:
        store.put_table(of_run(RUN_JOINTS, number), listing.joints[list(RUN_JOINTS.columns)])
    if run.matches:
        with opened_at_version(run.matches, piece.versions[run.matches], piece.copies) as path:
            matches = read_manual_matches(Run(file=path), line.name, number + 1, piece.line_names)
        store.put_table(of_run(MANUAL_MATCHES, number), matches)


def read_run(piece: RunToRead) -> None:
    """Read a run's listing, and write its tables and the record of how it was read."""
    line, run, version = piece.line, piece.run, piece.versions[piece.run.file]
    listing = _with_field_measurements(piece, read_listing_of(line, run, version, piece.copies))
    record: ListingRead | EarlierRunRead
    if piece.is_newest:
        newest = fill_in_pipe(piece.job, line, listing, version.sha256, is_required=True)
        write_newest_run(piece.job, newest, piece.store)
        record = newest.record
    else:
        earlier = EarlierRun(**dict(listing.account), file=run.file, date=str(run.date))
        record = EarlierRunRead(run=earlier, warnings=listing.place.warnings)
    _write_for_growth(piece, listing)
    piece.store.put_json(piece.record, record.as_json())


def _ingested_line(pieces: list[RunToRead]) -> IngestedLine:
    newest, store = pieces[0], pieces[0].store
    listing = ListingRead.model_validate(store.json(newest.record))
    earlier = [EarlierRunRead.model_validate(store.json(piece.record)) for piece in pieces[1:]]
    warnings = [f"In the run of {read.run.date}: {text}" for read in earlier for text in read.warnings]
    added = {"earlier_runs": [read.run for read in earlier], "warnings": listing.warnings + warnings}
    files = [name for piece in pieces for name in piece.files]
    return IngestedLine(newest.line, store, listing.model_copy(update=added), files)


def _checked_line(
    runs: list[RunToRead], refusals: Mapping[RunToRead, InputError], results: Path | None
) -> IngestedLine:
    for piece in (piece for piece in runs if piece in refusals):
        raise refusals[piece]
    ingested, numbers = _ingested_line(runs), range(len(runs))
    if ingested.line.repaired_joints and runs[1:]:
        joints = [ingested.store.table(of_run(RUN_JOINTS, number), ["joint"])["joint"] for number in numbers]
        require_one_meaning(ingested.line, joints)
    if results:
        require_the_same_inspection(ingested, results)
    return ingested


def gather_network(
    inputs: Inputs,
    pieces: Sequence[RunToRead],
    refusals: Mapping[RunToRead, InputError],
    keep_going: bool,
    last_results: Path | None = None,
) -> Network:
    """The lines whose runs have all been read. The first refusal in the job's order counts, whichever came first."""
    lines, failures = [], dict(inputs.failures)
    for name, runs in groupby(pieces, lambda piece: piece.line.name):
        try:
            lines.append(_checked_line(list(runs), refusals, last_results))
        except InputError as refusal:
            if not keep_going:
                raise
            failures[name] = str(refusal)
    return Network(inputs, lines, {}, keep_going).without(failures)
