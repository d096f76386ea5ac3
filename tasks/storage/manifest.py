"""manifest.json: a command's inputs, how they were read, its settings and its warnings."""

import datetime
import hashlib
import json
from pathlib import Path
from typing import Literal

from pydantic import Field, JsonValue, computed_field

import relcore
from tasks.common.errors import InputError
from tasks.storage.network import Inputs
from tasks.storage.own_files import checksums_in, unchanged_in
from tasks.storage.parquet import FORMAT_VERSION
from tasks.storage.pieces import PieceCounts
from tasks.storage.records import Carried, DigCheck, Doubt, LineGrowth, ListingRead, Record
from tasks.storage.result_files import MANIFEST, RESULT_FILES

_OWN_CHECKSUM = "own_checksum"
"""The key for the checksum of all the manifest's other keys, which shows whether it has been edited."""


class InputFile(Record):
    line: str | None = None
    file: str
    sheet: str | None = None
    date: str | None = None
    sha256: str


class FailedLine(Record):
    line: str
    error: str
    last_results: str | None
    """The path, within the results folder, of the last results in which it was assessed."""


class ChangeCounts(Record):
    since: str
    counts: dict[str, int]


class RealityCheck(Record):
    """Over all the assessed lines."""

    expected_leaks: float
    expected_bursts: float
    """In the coming year, with no repairs."""
    survival: float
    """The model's probability that no joint had failed before then."""
    due_only_for: dict[str, int]
    """How many joints would not be due without each doubt."""


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    product_version: str = relcore.__version__
    command: Literal["run", "ingest"]
    created: str = Field(default_factory=_now)
    inputs: list[InputFile]
    settings: dict[str, JsonValue]
    """For people and other programs. relcore itself reads the job."""
    overrides: dict[str, str] = Field(default_factory=dict)
    """The keys that were set for this run alone. `settings` has their effect."""
    fingerprint: str | None = None
    growth: list[LineGrowth] = Field(default_factory=list)
    carried: list[Carried] = Field(default_factory=list)
    dig_checks: list[DigCheck] = Field(default_factory=list)
    reality_check: RealityCheck | None = None
    batches: PieceCounts | None = None
    failed_lines: list[FailedLine] = Field(default_factory=list)
    changes: ChangeCounts | None = None
    doubts: list[Doubt] = Field(default_factory=list)
    listings: list[ListingRead]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        return [each.in_full for each in self.doubts]

    def as_json(self) -> dict[str, JsonValue]:
        return self.model_dump(include={"format_version", "product_version", "created"}) | super().as_json()


class PastListing(Record):
    line: str
    sha256: str
    sheet: str | None = None


class PastRun(Record):
    date: str | None = None
    repaired_joints: list[str] = Field(default_factory=list)


class PastLine(Record):
    name: str
    repaired_joints: list[str] = Field(default_factory=list)
    runs: list[PastRun]


class PastAssessment(Record):
    as_of: datetime.date | None = None


class PastSettings(Record):
    assessment: PastAssessment = Field(default_factory=PastAssessment)
    lines: list[PastLine] = Field(default_factory=list)


class PastManifest(Record):
    """What a run needs from the manifest of earlier results. Every format must have these."""

    command: str = ""
    created: str = ""
    inputs: list[InputFile] = Field(default_factory=list)
    settings: PastSettings = Field(default_factory=PastSettings)
    listings: list[PastListing] = Field(default_factory=list)
    failed_lines: list[FailedLine] = Field(default_factory=list)
    fingerprint: str | None = None
    files: list[str] = Field(default_factory=list)
    checksums: dict[str, str] = Field(default_factory=dict)
    """The files' checksums, by name. A stored manifest may have none."""
    kept_as: str | None = None


def _own_checksum(stored: dict) -> str:
    rest = {key: value for key, value in stored.items() if key != _OWN_CHECKSUM}
    return hashlib.sha256(json.dumps(rest).encode()).hexdigest()


def write_manifest(manifest: Manifest, folder: Path, files: list[str], kept_as: str | None, server: str | None) -> None:
    """Write it beside its result files, with their checksums, and the Prefect server that was told of them."""
    stored = manifest.as_json() | {"files": files, "checksums": checksums_in(folder, files), "kept_as": kept_as}
    stored |= {"prefect_server": server}
    text = json.dumps(stored | {_OWN_CHECKSUM: _own_checksum(stored)}, indent=2, allow_nan=False)
    (folder / MANIFEST).write_text(f"{text}\n", encoding="utf-8")


def read_manifest(folder: Path) -> PastManifest:
    """A folder's manifest, which is blank if it has no results. One of a later format is refused."""
    path = folder / MANIFEST
    if not path.exists():
        return PastManifest()
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] <= FORMAT_VERSION:
            return PastManifest.model_validate(stored)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not one of relcore's, and would be overwritten. Choose another --out.") from None
    raise InputError(
        f"{folder} holds results of format {stored['format_version']}, and this relcore knows up to "
        f"{FORMAT_VERSION}. Upgrade relcore, or choose another --out."
    )


def replaceable_in(folder: Path, results: Path) -> set[str]:
    """The files beside a manifest, and the manifest itself, that can be deleted with no loss.

    Without checksums, those are the ones that have an exact copy in the history of the `results` folder.
    """
    manifest = read_manifest(folder)
    if not manifest.checksums:
        return unchanged_in(folder, checksums_in(results / manifest.kept_as, RESULT_FILES) if manifest.kept_as else {})
    stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    is_unchanged = stored.get(_OWN_CHECKSUM) == _own_checksum(stored)
    return unchanged_in(folder, manifest.checksums) | ({MANIFEST} if is_unchanged else set())


def last_results_of(line: str, folder: Path) -> Path:
    """The folder itself or, for a line that failed last time, the kept results in which it was last assessed."""
    kept = {failed.line: failed.last_results for failed in read_manifest(folder).failed_lines}
    return folder / (kept.get(line) or "")


def input_files(inputs: Inputs, listings: list[ListingRead]) -> list[InputFile]:
    """The files of the lines that were read, and then the job's own."""
    read = {listing.line for listing in listings}
    files = [
        InputFile(
            line=line.name,
            file=file,
            sheet=sheet,
            date=str(run.date) if run.date else None,
            sha256=inputs.versions[file].sha256,
        )
        for line in inputs.job.lines
        if line.name in read
        for run in line.runs
        for file, sheet in ((run.file, run.sheet), (run.matches, None), (run.field_measurements, None))
        if file
    ]
    own = [
        (line.name, file) for line in inputs.job.lines if line.name in read for file in (line.register_file, line.route)
    ]
    files += [InputFile(line=line, file=file, sha256=inputs.versions[file].sha256) for line, file in own if file]
    origin = inputs.job.origin
    return [*files, InputFile(file=origin.file, sha256=origin.sha256)] if origin else files


def listing_doubts(listings: list[ListingRead]) -> list[Doubt]:
    return [each.of(listing.line) for listing in listings for each in listing.doubts]
