"""Reading one run of one line, which is a worker's piece."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import pandas as pd

from tasks.common.errors import InputError
from tasks.common.threads import thread_map
from tasks.ingest.defects import with_names
from tasks.ingest.entries import all_entries, with_entries
from tasks.ingest.field_measurements import read_field_measurements
from tasks.ingest.files import copy_to_store, name_of_copy, opened_at_version
from tasks.ingest.left_out import left_out
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.reader import read_listing
from tasks.ingest.listing.tables.reading import Listing
from tasks.ingest.manual_matches import read_manual_matches
from tasks.ingest.pipe_properties import diameter_along
from tasks.ingest.register import read_register
from tasks.ingest.repaired_joints import repaired_joints
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.storage.network import FileVersion, Inputs
from tasks.storage.pieces import RECORD, LinePiece, Piece, unfinished
from tasks.storage.records import ListingRead
from tasks.storage.result_tables import SET_ASIDE
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import ENTRIES, LISTED_DEFECTS, LISTED_FEATURES, LISTED_JOINTS, LISTED_SLEEVES, MANUAL_MATCHES

_READ_WITH = (
    "file date sheet weld_sheet header_row encoding separator decimal select columns features distance_to direction",
    "grades wall_mm joint_length_m set_aside repaired_joints matches field_measurements",
)
"""The keys of a run that bear on what is read."""


@dataclass(frozen=True, eq=False)
class RunToRead(LinePiece):
    kind = "listing"
    schemas = (LISTED_DEFECTS, LISTED_JOINTS, LISTED_FEATURES, LISTED_SLEEVES, SET_ASIDE, ENTRIES)
    has_record = True

    run: Run
    number: int | None
    """The run's number in a table of matches, if it has one. The oldest run is 1."""
    line_names: list[str]
    """All the job's lines, which a table of matches or digs is checked against. Empty with no such table."""
    checksums: list[str]
    versions: dict[str, FileVersion] = field(compare=False)
    copies: Store | None = field(compare=False)
    """Where the command has copied the files, for workers that may not reach them."""

    def __str__(self) -> str:
        return f"{self.run.file_name} of {super().__str__()}"

    @property
    def tables(self) -> list[Schema]:
        return [*self.schemas, *[MANUAL_MATCHES] * bool(self.run.matches)]

    def record(self) -> ListingRead:
        return ListingRead.model_validate(self.store.json(RECORD))


def runs_to_read(inputs: Inputs, line: Line, work: Store, copies: Store | None) -> list[RunToRead]:
    """The oldest first. Only a line's repairs hang on the other runs' dates: else a new run leaves the rest alone."""
    pieces = []
    for number, run in enumerate(line.runs_in_order, 1):
        dates = [each.only("date") for each in line.runs if line.repaired_joints or line.register_file]
        files = [*run.files, *filter(None, [line.register_file])]
        piece = RunToRead(
            work,
            line=line.only("diameter_mm repaired_joints register_file", runs=dates),
            run=run.only(*_READ_WITH),
            number=number if run.matches else None,
            line_names=[each.name for each in inputs.job.lines] if files[1:] else [],
            checksums=[inputs.versions[file].sha256 for file in files],
            versions={file: inputs.versions[file] for file in files},
            copies=copies,
        )
        pieces.append(piece)
    return pieces


def copy_for_workers(pieces: Sequence[RunToRead]) -> dict[Piece, InputError]:
    """Copy the files of the runs that are still to be read, each once. Gives the runs whose files are gone."""
    copied = cache(Store.names)
    refusals: dict[Piece, InputError] = {}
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
    return replace(listing, place=replace(listing.place, file=run.file))


def record_of(listing: Listing, line: Line, run: Run, version: FileVersion) -> ListingRead:
    """How a listing was read, before its pipe is checked."""
    return ListingRead(
        **dict(listing.account),
        line=line.name,
        file=run.file,
        sha256=version.sha256,
        defects=len(listing.defects),
        active_defects=int((listing.defects["status"] == "active").sum()),
        set_aside=len(listing.set_aside),
        joints=len(listing.joints),
        left_out=left_out(listing),
        vendor_checks=[],
        doubts=listing.place.doubts,
    )


def _entries(piece: RunToRead, listing: Listing) -> pd.DataFrame:
    """All that is recorded under this run's names."""
    line = piece.line
    parts = [repaired_joints(listing, line, piece.run)]
    for file, read in ((piece.run.field_measurements, read_field_measurements), (line.register_file, read_register)):
        if file:
            place = Place(file, doubts=listing.place.doubts)
            with opened_at_version(file, piece.versions[file], piece.copies) as path:
                parts.append(read(Run(file=path), listing, line, piece.run, piece.line_names, place))
    return all_entries(parts)


def read_run(piece: RunToRead) -> None:
    """Read a run's listing, and write its tables and the record of how it was read."""
    line = piece.line
    run = piece.run
    version = piece.versions[run.file]
    listing = read_listing_of(line, run, version, piece.copies)
    entries = _entries(piece, listing)
    listing = with_entries(listing, entries)
    if run.matches and piece.number:
        with opened_at_version(run.matches, piece.versions[run.matches], piece.copies) as path:
            matches = read_manual_matches(Run(file=path), line.name, piece.number, piece.line_names)
        piece.store.put_table(MANUAL_MATCHES, matches)
    rows = listing.defects, listing.joints, listing.features, listing.sleeves, listing.set_aside
    tables = (with_names(each, line.name, listing.joints) for each in rows)
    thread_map(piece.store.put_columns, piece.schemas, [*tables, entries])
    piece.store.put_json(RECORD, record_of(listing, line, run, version).as_json())
