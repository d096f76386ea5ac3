"""`relcore init`: a commented job file for one listing, from what could be read of it."""

import contextlib
import datetime
import os
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from tasks.common.errors import InputError, comma_list, counted, printable, quoted
from tasks.common.urls import is_url
from tasks.ingest.inputs import date_in, find_inputs
from tasks.ingest.listing.place import UnsettledListing
from tasks.ingest.listing.settings.points import toml_lines, toml_text
from tasks.ingest.listing.tables.reading import Listing
from tasks.ingest.runs import read_listing_of
from tasks.job.run import Run
from tasks.job.schema import Job
from tasks.storage.access import OWNERS_FILE

_WIDTH = 118
"""Characters in a line of a comment's text."""
_PIPE = {
    "diameter": ("diameter_mm", "mm", "24 in", "outside diameter"),
    "grade": ("smys_mpa", "MPa", "X65", "steel (an API 5L grade, or smys and smts)"),
    "maop": ("pressure_mpa", "MPa", "1025 psi", "maximum allowable operating pressure"),
}
"""By key of [[line]]: the listing's column that can stand in for it, its unit, an example, and what it is."""
_MORE_OF_THE_LINE = """\
# safety_class = "medium"     # low, medium, high or very-high. It sets the targets.
# installed = 1985            # The year of construction. With a dated run, it gives each defect a rate of growth.
# rules = "49-cfr-192"        # The response criteria, or "49-cfr-195" for a hazardous liquid.
# class_location = 1          # 1 to 4. It also sets the design factor.
# crossing = false            # Some rules are stricter at a crossing. A [[line.zone]] can set this for a stretch.
# susceptible_seam = false    # Whether the seam is low-frequency or direct-current ERW, or flash welded."""
_THE_REST = """\
# discovered = {discovered}     # The date of discovery, from which the rules' deadlines count.

# To measure growth, add a [[line.run]] for each earlier inspection, with its file and date.

# [plan]
# digs_per_year = 10          # How many digs the crews can do."""
_EXAMPLE_DATE = datetime.date(2022, 2, 23)


def _comment(text: str) -> Iterator[str]:
    """Nothing in a user's text can end the comment."""
    for line in textwrap.wrap(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False) or [""]:
        yield f"# {line}".rstrip()


def _from_the_job(run: Run, job_file: Path) -> str:
    """Relative to the job, so that the two can be moved together."""
    if is_url(run.file):
        return run.file
    listing = run.path.parent.resolve() / run.path.name
    with contextlib.suppress(ValueError):  # On Windows, they may be on two drives.
        if not (relative := os.path.relpath(listing, job_file.parent.resolve())).startswith("~"):
            return Path(relative).as_posix()
    return listing.as_posix()


def _pipe_lines(key: str, given: str | None, listing: Listing | None, to_do: list[str]) -> Iterator[str]:
    column, unit, example, what = _PIPE[key]
    if given:
        yield f"{key} = {toml_text(given)}"
        return
    values = listing.defects.loc[listing.defects["status"] != "set-aside", column] if listing else None
    if values is not None and len(values) and values.notna().all():
        listed = comma_list((f"{value:.4g}" for value in np.unique(values.round(3))), 4)
        yield from _comment(f"No {key} is needed, as the listing gives it for every defect: {listed} {unit}.")
        return
    to_do.append(f"Fill in {key}, the {what}{'' if listing else ', unless the listing gives it'}.")
    yield from _comment(f"FILL IN the {what}. This value is only an example.")
    yield f'# {key} = "{example}"'


def _date_in_the_name(run: Run, today: datetime.date) -> datetime.date | None:
    """Only a whole date is taken, as a month or a year would be a guess."""
    with contextlib.suppress(InputError):
        date, has_day = date_in(run.file_name) or (None, False)
        return date if date and has_day and date <= today else None
    return None


def _assessment_lines(is_dated: bool, today: datetime.date) -> Iterator[str]:
    yield "[assessment]"
    yield from _comment("The date that the figures are for. While it is stated, the study can be repeated on any day.")
    yield from _comment("Without it they are for the day of each assessment, as a schedule needs.")
    yield f"as_of = {today}" if is_dated else f"# as_of = {today}          # It needs the run's date, below."


def _run_lines(run: Run, date: datetime.date | None, sheet: str | None, job_file: Path) -> Iterator[str]:
    yield f"file = {toml_text(_from_the_job(run, job_file))}"
    yield from toml_lines({("sheet",): sheet} if sheet is not None else {})
    yield from toml_lines({("select", heading): value for heading, value in run.select.items()})
    yield from toml_lines({("set_aside",): True} if run.set_aside else {})
    if date:
        yield f"date = {date}" + ("" if run.date else "             # From the file's name. Check it.")
    else:
        yield f"# date = {_EXAMPLE_DATE}           # Of the inspection. Without it, results have years and no dates."
    yield _THE_REST.format(discovered=date or _EXAMPLE_DATE)


def _how_it_was_read(listing: Listing) -> Iterator[str]:
    yield from _comment("These columns were read:")
    for column in listing.account.columns:
        yield f"#   {quoted(column.heading)} as {column.field}" + (f" ({column.unit})" if column.unit else "")
    for warning in listing.place.warnings:
        yield from _comment(f"Warning: {warning}")


def write_first_job(job: Job, given: Mapping[str, str | None], job_file: Path) -> tuple[str, list[str]]:
    """Write a first job file, and give a sentence on what was read, and what the user must do before it can run.

    `job` has one listing, which may leave a point open. `given` is what the user said of its pipe.
    """
    is_taken = InputError(f"{job_file} is there already, and is left as it is. Name another with --out.")
    if job_file.suffix.lower() != ".toml":
        raise InputError(f"--out: {job_file} should be the job file's name, and end in .toml.")
    if os.path.lexists(job_file):
        raise is_taken
    if (run := job.lines[0].newest_run).is_pattern:
        raise InputError(f"{run.file} is a pattern. Name one listing, and add the others later.")
    inputs = find_inputs(job)
    listing = None
    to_do = []
    line = inputs.job.lines[0]
    try:
        listing = read_listing_of(line, line.newest_run, inputs.versions[line.newest_run.file])
    except UnsettledListing as unsettled:
        read = f"{printable(run.file_name)} cannot be read as it stands."
        to_do.append("Settle how the listing is read. The top of the job file says what is open, and how.")
        account = [f"# {printable(text)}".rstrip() for text in f"SETTLE THIS: {unsettled}".split("\n")]
    else:
        defects = counted(len(listing.defects), "defect")
        joints = counted(len(listing.joints), "joint")
        read = f"{printable(run.file_name)} lists {defects} and {joints}."
        account = list(_how_it_was_read(listing))
    date = run.date or _date_in_the_name(run, job.today)
    lines = [
        *_comment(f"A job for relcore. {read}"),
        *_comment("To use a setting that starts with #, take the # away and put in your own value."),
        "#",
        *account,
        "",
        *_assessment_lines(date is not None, job.today),
        "",
        "[[line]]",
        f"name = {toml_text(line.name)}",
        *(text for key in _PIPE for text in _pipe_lines(key, given.get(key), listing, to_do)),
        _MORE_OF_THE_LINE,
        "",
        "[[line.run]]",
        *_run_lines(run, date, listing.account.sheet if listing else run.sheet, job_file),
    ]
    try:
        content = ("\n".join(lines) + "\n").encode()
    except UnicodeEncodeError:
        raise InputError("the listing's path is not valid text, so no job file can name it. Rename it.") from None
    job_file.parent.mkdir(parents=True, exist_ok=True)
    opener = partial(os.open, mode=OWNERS_FILE) if is_url(run.file) else None  # Any part of a URL may be a secret.
    try:
        with open(job_file, "xb", opener=opener) as file:
            file.write(content)
    except FileExistsError:
        raise is_taken from None
    return read, to_do
