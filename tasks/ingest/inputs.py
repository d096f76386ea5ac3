"""Which listings a job has today: its patterns matched, files that are still arriving held back, and checksums."""

import datetime
import logging
import re
import time
from collections import Counter
from collections.abc import Collection
from pathlib import PurePosixPath

from tasks.common import clock
from tasks.common.credentials import SignedUrl, without_credentials
from tasks.common.errors import InputError, comma_list, printable, quoted
from tasks.common.urls import is_url
from tasks.ingest.files import is_being_written, matching, seconds_quiet, stamp, version_of
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.schema import Job
from tasks.storage.network import FileVersion, Inputs
from tasks.storage.records import doubt

_log = logging.getLogger(__name__)

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DATES = (
    rf"{_YEAR}([-_. ]?)(\d\d)\2(\d\d)(?!\d)",
    rf"(?<!\d[-_.]){_YEAR}([-_.])(\d\d)()(?![-_.]?\d)",
    rf"(?<!\d[-_.]){_YEAR}()()()(?![-_.]?\d)",
)
"""A day, a month and a year, each with the year first. Any other order of day and month could be read two ways."""


def _dates_in(name: str) -> tuple[set[tuple[int, ...]], set[tuple[int, ...]]]:
    """The dates in a name, each as far as it is given, and the years of those that are in no known form."""
    dates = set()
    for pattern in _DATES:
        dates |= {tuple(int(part) for part in (year, *rest) if part) for year, _, *rest in re.findall(pattern, name)}
        name = re.sub(pattern, " ", name)
    return dates, {(int(year),) for year in re.findall(rf"{_YEAR}(?!\d)", name)}


def date_in(name: str, pattern: str = "") -> tuple[datetime.date, bool] | None:
    """The one date in a name, and whether its day is given. One with no day is the first of its month or year.

    A date that the pattern itself spells is common to all its files, and yields to any other.

    >>> date_in("line 12_20220223.csv"), date_in("north-2015.xlsx"), date_in("03-04-2015.csv")
    ((datetime.date(2022, 2, 23), True), (datetime.date(2015, 1, 1), False), None)
    """
    dates, others = _dates_in(name)
    own = (dates | others) - set.union(*_dates_in(pattern)) or dates | others
    fullest = max(own, key=len, default=())
    if any(date != fullest[: len(date)] for date in own):
        raise InputError(f"{quoted(name, 300)} has two dates in its name. Rename it with that of the inspection alone.")
    if fullest not in dates:
        return None
    try:
        return datetime.date(*(*fullest, 1, 1)[:3]), len(fullest) == 3
    except ValueError:
        return None


def _dated(run: Run, file: str, warnings: list[str]) -> Run:
    """The run of one file of a pattern, dated by the part of its path that the pattern leaves open."""
    fixed = re.split(r"[*?[]", run.file.replace("\\", "/"))[0].rpartition("/")[0]
    parts = PurePosixPath(file.replace("\\", "/")[len(fixed) :]).parts
    date, has_day = next(filter(None, (date_in(part, run.file[len(fixed) :]) for part in parts[::-1])), (None, False))
    if date is None:
        raise InputError(
            f"{printable(file)} matches {quoted(run.file, 300)}, and its name does not show one date of inspection. "
            "Rename it, as in north-2022-02-23.csv."
        )
    if date > clock.today():
        raise InputError(f"{printable(file)} is named for {date}, which is yet to come. Rename it.")
    if not has_day:
        warnings.append(f"{quoted(parts[-1])} does not name its day, and is taken to be of {date}.")
    return run.model_copy(update={"file": file, "date": date})


def _files(line: Line) -> list[tuple[Run, str]]:
    """Each file of a line, with its run. A file that a run names outright is left out of the patterns."""
    named = {run.file for run in line.runs}
    files = []
    for run in line.runs:
        found = matching(run.file) if run.is_pattern else [run.file]
        if not found:
            raise InputError(f"no file matches {quoted(run.file, 300)}. Check the pattern.")
        files += [(run, file) for file in found if not run.is_pattern or file not in named]
    return files


def _still_arriving(files: Collection[str], settle: float) -> set[str]:
    """Wait until the files could have been left alone for `settle` seconds, and give those that have not been."""
    recent = {file: (stamp(file), quiet) for file in files if (quiet := seconds_quiet(file)) < settle}
    time.sleep(max((settle - max(quiet, 0) for _, quiet in recent.values()), default=0))
    changed = {file for file, (before, _) in recent.items() if stamp(file) != before}
    return changed | {file for file in files if is_being_written(file)}


def _with_runs(
    line: Line, files: list[tuple[Run, str]], arriving: set[str], known: Collection[str], warnings: list[str]
) -> Line:
    """The line with one run for each file that is whole.

    A new file that is still arriving is left for a later run. One that replaces a known file fails the line instead, or
    an older inspection would be assessed in its place.
    """
    waiting = [(run, file) for run, file in files if file in arriving]
    for run, file in waiting:
        if not run.is_pattern or file in known or len(waiting) == len(files):
            raise InputError(f"{printable(file)} is still being written. It will be read once it is whole.")
        warnings.append(f"{printable(file)} is still being written, and is left for a later run.")
    runs = [_dated(run, file, warnings) if run.is_pattern else run for run, file in files if file not in arriving]
    for date in {run.date for run in runs}:
        if len(same := [printable(run.file) for run in runs if run.date == date]) > 1:
            raise InputError(f"{comma_list(same)} are all of {date}. Keep one listing for each inspection.")
    return line.model_copy(update={"runs": runs})


def _public_names(job: Job) -> dict[str, str]:
    """The name of each signed URL, with no token. Those that differ only in their queries are numbered."""
    urls = dict.fromkeys(run.file for line in job.lines for run in line.runs if is_url(run.file))
    signed = {url: name for url in urls if (name := without_credentials(url)) != url}
    names = {}
    uses = Counter(urls.keys() - signed.keys())
    for url, name in signed.items():
        uses[name] += 1
        names[url] = name if uses[name] == 1 else f"{name} ({uses[name]})"
    return names


def _without_tokens(job: Job, versions: dict[str, FileVersion]) -> tuple[Job, dict[str, FileVersion]]:
    """The job goes into the results and to the workers, so only the versions keep the tokens."""
    names = _public_names(job)
    by_name = {
        names.get(file, file): version._replace(signed=SignedUrl(file)) if file in names else version
        for file, version in versions.items()
    }
    return job.with_each_run(lambda run: {"file": names.get(run.file, run.file)}), by_name


def find_inputs(job: Job, keep_going: bool = False, settle: float | None = None, known: Collection[str] = ()) -> Inputs:
    """Match the job's patterns, check that its files can be read, and take their checksums.

    With `keep_going`, a line's bad input is noted and not raised. `known` are the files of the last results.
    """
    failures: dict[str, str] = {}
    versions: dict[str, FileVersion] = {}
    files = {}
    doubts = []

    def fail(line: Line, error: Exception) -> None:
        if not keep_going:
            raise InputError(str(error)) from None
        failures[line.name] = str(error)

    for line in job.lines:
        try:
            files[line.name] = _files(line)
        except InputError as error:
            fail(line, error)
    places = {file for pairs in files.values() for _, file in pairs}
    arriving = set() if settle is None else _still_arriving(places, settle)
    lines = {}
    for line in (line for line in job.lines if line.name in files):
        notes: list[str] = []
        try:
            lines[line.name] = found = _with_runs(line, files[line.name], arriving, known, notes)
            for file in found.files:
                versions[file] = versions.get(file) or version_of(file)
            if found.runs_in_order[0].matches:
                raise InputError(f"line {quoted(line.name)}: its first run has matches, and none is before it.")
        except InputError as error:
            fail(line, error)
        doubts += [doubt(text).of(line.name) for text in notes]
    job = job.model_copy(update={"lines": [lines.get(line.name, line) for line in job.lines]})
    job, versions = _without_tokens(job, versions)
    for file, version in versions.items():
        _log.info("%s has the SHA-256 checksum %s", file, version.sha256)
    as_of = job.as_of
    for line in (line for line in job.lines if line.name not in failures):
        try:
            job.check_runs(line, as_of)
        except ValueError as error:
            fail(line, InputError(f"line {quoted(line.name)}: {error}."))
    return Inputs(job, versions, failures, doubts)
