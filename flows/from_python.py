"""Running a job from Python, as in a notebook. Every command imports this, so it loads the rest only when called."""

import contextlib
import json
import logging.handlers
import os
import sys
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from flows.console.logs import PACKAGES
from flows.options import Options
from tasks.common.errors import InputError, printable, quoted, suggestion
from tasks.common.urls import is_url
from tasks.common.verify import Verify

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Results:
    """What `run` gives. `results["ranking"]` is short for `results.tables["ranking"]`."""

    verdict: str
    """The sentences of the command's verdict."""
    tables: "dict[str, pd.DataFrame]" = field(repr=False)
    """Every table that the run wrote, by its file's name with no ending."""
    warnings: list[str] = field(repr=False)
    """All of the run's warnings."""
    manifest: dict[str, Any] = field(repr=False)
    """The inputs, the settings as they were resolved, and any `failed_lines`."""
    folder: Path | None
    """Where the files are, if they were kept."""

    def __getitem__(self, name: str) -> "pd.DataFrame":
        if name not in self.tables:
            raise KeyError(f"this run has no table {quoted(name)}. {suggestion(str(name), self.tables)}")
        return self.tables[name]


def _collect_warnings(stack: contextlib.ExitStack) -> list[logging.LogRecord]:
    """Collect the warnings that this thread logs until the stack closes. With no handler, Python would print them."""
    thread = threading.get_ident()
    handler = logging.handlers.BufferingHandler(capacity=sys.maxsize)
    handler.addFilter(lambda record: record.thread == thread and record.levelno >= logging.WARNING)
    for logger in map(logging.getLogger, PACKAGES):
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
    return handler.buffer


def _local_path(given: object, name: str) -> Path:
    if is_url(given) or not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be a path on this machine, and {quoted(given)} is not.")
    return Path(given).expanduser()


def _options(verify: str, workers: int | None, scheduler: str | None, work: object, keep_going: bool) -> Options:
    choices = [choice.value for choice in Verify]
    if verify not in choices:
        raise InputError(f"verify: {quoted(verify)} is not known. {suggestion(str(verify), choices)}")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers: {quoted(workers)} should be a whole number, 1 or more.")
    is_direct = workers is None and scheduler is None
    return Options(Verify(verify), is_direct, scheduler, workers, str(work) if work else None, keep_going=keep_going)


def run(
    job: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    verify: Literal["none", "auto", "all"] = "auto",
    keep_going: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    work: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Results:
    """Assess a job file, and give its tables as pandas DataFrames. The numbers are those of `relcore run`.

    It computes in the calling process unless `workers` or `scheduler` is given. It never uses Prefect.

    Parameters
    ----------
    job
        The path of a job file.
    out
        A folder in which to keep the result files and the report. A later call then reuses the work that still holds.
        With none, nothing is kept.
    settings
        Keys of the job to change for this call, as in `{"line.north.growth_factor": 0.5}`.
    verify
        Which joints are also sampled: none, those that come near a target, or all.
    keep_going
        Assess the other lines if one is bad. The verdict and the manifest's `failed_lines` name it.
    workers
        The size of a local Dask cluster to compute on.
    scheduler
        The address of an existing Dask scheduler to compute on.
    work
        The working folder or URL, which every worker must reach.
    progress
        Show each step on standard error.

    Raises
    ------
    ValueError
        For a bad job, listing or argument. The message names the cause.
    """
    from flows.launch import launch
    from tasks.ingest.inputs import find_inputs
    from tasks.job.reading import read_job
    from tasks.storage.result_files import MANIFEST
    from tasks.storage.results_folder import results_folder
    from tasks.tools.read_results import read_tables

    options = _options(verify, workers, scheduler, work, keep_going)
    kept = None if out is None else _local_path(out, "out").absolute()
    if (path := _local_path(job, "job")).suffix.lower() != ".toml":
        raise InputError(f"{path} is not a job file (.toml). `relcore init` writes one for a listing.")
    if not isinstance(settings, Mapping | None):
        raise InputError('settings must be a dict, as in {"plan.digs_per_year": 20}.')
    as_written = read_job(path, settings)
    inputs = find_inputs(as_written, keep_going)
    with contextlib.ExitStack() as stack:
        logged = _collect_warnings(stack)
        folder = kept or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="relcore-")))
        held = stack.enter_context(results_folder(folder, as_written.listings() + inputs.job.listings(), options.work))
        if not kept:
            stack.callback(held.work.keep_only, ())  # No later run could find it again.
        outcome = launch(inputs, held, options, uses_prefect=False, shows_progress=progress)
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        warnings = manifest["warnings"] + [printable(record.getMessage()) for record in logged]
        return Results(" ".join(outcome.verdict.sentences), read_tables(folder), warnings, manifest, kept)
