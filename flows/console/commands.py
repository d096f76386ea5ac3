"""The `relcore` command. Exit status: 0 when done, 2 for bad input, 1 for any other failure.

Each command imports what it needs when it runs. So help is quick, and Dask's workers, which import this module, never
load Prefect.
"""

import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flows.console.failures import EXPECTED, report
from flows.console.logs import start_log
from flows.console.process import set_up_the_process
from flows.options import PATIENCE_SECONDS, SETTLE_SECONDS, Options
from tasks.common.errors import InputError, RunError, printable, quoted
from tasks.common.urls import file_name, is_url
from tasks.common.verify import Verify

if TYPE_CHECKING:
    from tasks.job.schema import Job

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_DEMO_DEFECTS = 900  # Enough to fill a report.
_DEMO_SEED = 1


def _text(help_text: str, **settings: Any) -> Any:
    return typer.Option(help=help_text, show_default=False, **settings)


def _folder(text: str) -> Path:
    if is_url(str(text)):
        raise InputError("--out is a folder of this machine. For a URL that the workers share, use --work.")
    return Path(text)


Source = Annotated[str, typer.Argument(help="A job file (.toml), or one listing's path or URL.", show_default=False)]
Out = Annotated[Path, _text("The folder for the results.", parser=_folder, metavar="DIR")]
Scheduler = Annotated[str | None, _text("The address of an existing Dask scheduler.")]
Work = Annotated[str | None, _text("The working folder or URL, which every worker must reach. By default, in --out.")]
Patience = Annotated[
    float, typer.Option(min=1, max=1e6, help="Seconds to wait for a silent scheduler, or for a worker that works.")
]
Sheet = Annotated[str | None, _text("The sheet of a workbook.")]
Select = Annotated[list[str] | None, _text('Keep only the rows of one run or line, as in "InspectionYear=7".')]
SetAside = Annotated[bool, typer.Option("--set-aside", help="Go on without implausible rows, and list them in a file.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one key of the job, as in plan.digs_per_year=20."),
]
Diameter = Annotated[str | None, _text('The outside diameter, as in "24 in".')]
Grade = Annotated[str | None, _text("The API 5L grade, as in X65.")]
Maop = Annotated[str | None, _text('The maximum allowable operating pressure, as in "1025 psi".')]
Date = Annotated[str | None, _text("The date of the inspection, as in 2022-02-23.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run in this process, with no Prefect or Dask. Same numbers.")]
WorkerCount = Annotated[int | None, typer.Option(min=1, max=256, help="The size of the local Dask cluster.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", callback=start_log, help="Log each stage, listing and piece, with the time.")
]
Verifying = Annotated[
    Verify, typer.Option(help="Which joints are also sampled: none, those that come near a target, or all.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        import relcore

        print(f"relcore {relcore.__version__}")
        raise typer.Exit


@app.callback()
def _relcore(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Leak and burst probabilities of corroded pipelines, from in-line inspection listings."""


def _job(
    source: str,
    line: dict[str, Any],
    run: dict[str, Any],
    select: list[str] | None,
    set_aside: bool,
    as_of: str | None = None,
    changes: list[str] | None = None,
) -> "Job":
    from tasks.job.overrides import parse_settings
    from tasks.job.reading import job_for_listing, read_job

    settings = parse_settings(changes or ())
    for choice in select or ():
        if "=" not in choice:
            raise InputError(f'--select: {quoted(choice)} should be a heading and a value, as in "InspectionYear=7".')
    run |= {"select": dict(choice.split("=", 1) for choice in select) if select else None}
    if not source.lower().endswith(".toml"):
        named = {"name": Path(file_name(source)).stem or "line"} if is_url(source) else {}  # Not after its token.
        return job_for_listing(source, line | named, run | {"set_aside": set_aside}, as_of, settings)
    if given := [name for name, value in (line | run | {"as_of": as_of}).items() if value is not None]:
        key = given[0]
        raise InputError(f"--{key.replace('_', '-')} is for a listing. With a job file, set {key} in {source}.")
    if is_url(source):
        raise InputError("a job file must be on this machine. The listings that it names may be URLs.")
    job = read_job(Path(source), settings)
    return job.with_each_run(lambda _: {"set_aside": True}) if set_aside else job


@app.command()
def init(
    listing: Annotated[str, typer.Argument(help="One listing's path or URL.", show_default=False)],
    out: Annotated[str, typer.Option(help="The job file to write.", metavar="FILE")] = "job.toml",
    sheet: Sheet = None,
    diameter: Diameter = None,
    grade: Grade = None,
    maop: Maop = None,
    date: Date = None,
    select: Select = None,
    set_aside: SetAside = False,
) -> None:
    """Write a commented job file for a listing, and say what is still to be filled in."""
    from tasks.tools.first_job import write_first_job

    if listing.lower().endswith(".toml"):
        raise InputError(f"{listing} is a job file already. Give init a listing.")
    if is_url(out):
        raise InputError("--out: a job file must be on this machine.")
    pipe = {"diameter": diameter, "grade": grade, "maop": maop}
    job = _job(listing, pipe, {"sheet": sheet, "date": date}, select, set_aside)
    read, to_do = write_first_job(job, pipe, Path(out))
    print(f"{read} Wrote {printable(out)}.", *(f"  - {step}" for step in to_do), sep="\n")
    print(f"{'Then assess' if to_do else 'It runs as it is. Assess'} it with:")
    print(f"  relcore run {printable(out)} --out results")


@app.command()
def run(
    source: Source,
    out: Out,
    sheet: Sheet = None,
    diameter: Diameter = None,
    grade: Grade = None,
    maop: Maop = None,
    safety_class: Annotated[str | None, _text("low, medium (the default), high or very-high.")] = None,
    date: Date = None,
    as_of: Annotated[str | None, _text("The date that the figures are for, or inspection. By default, today.")] = None,
    select: Select = None,
    set_aside: SetAside = False,
    changes: Changes = None,
    verify: Verifying = Verify.AUTO,
    direct: Direct = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    work: Work = None,
    patience: Patience = PATIENCE_SECONDS,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Assess the other lines if one is bad.")] = False,
    verbose: Verbose = False,
) -> None:
    """Assess a job or one listing, and rank its joints."""
    from flows.launch import run_job

    line = {"diameter": diameter, "grade": grade, "maop": maop, "safety_class": safety_class}
    job = _job(source, line, {"sheet": sheet, "date": date}, select, set_aside, as_of, changes)
    run_job(job, out, Options(verify, direct, scheduler, workers, work, patience, keep_going))


@app.command()
def schedule(
    job: Annotated[Path, typer.Argument(help="A job file.", show_default=False)],
    cron: Annotated[str | None, _text('When to look for changes, as in "0 2 * * *" for two every night.')] = None,
    out: Annotated[Path | None, _text("The default is results, beside the job.", parser=_folder, metavar="DIR")] = None,
    once: Annotated[bool, typer.Option("--once", help="Do one tick now, and stop. For a timer of your own.")] = False,
    timezone: Annotated[str | None, _text("The time zone of --cron. The default is this machine's.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The Prefect server's port, if it is free.")] = 4200,
    settle: Annotated[
        float, typer.Option(min=0, max=86_400, help="Seconds that a listing must be left alone to count as whole.")
    ] = SETTLE_SECONDS,
    keep_history: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Keep only the newest N results in history/, and not all.")
    ] = None,
    verify: Verifying = Verify.AUTO,
    direct: Direct = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    work: Work = None,
    patience: Patience = PATIENCE_SECONDS,
    verbose: Verbose = False,
) -> None:
    """Assess a job again whenever it or its listings change, or a month has passed, and keep every run's results."""
    from tasks.job.reading import read_job

    if once == (cron is not None):
        raise InputError('give either --cron, as in --cron "0 2 * * *", or --once.')
    work = work if work is None or is_url(work) else str(Path(work).absolute())
    options = Options(verify, direct, scheduler, workers, work, patience, keep_going=True)
    out = out or job.parent / "results"
    if cron is None:
        from flows.launch import tick

        tick(job, out, options, settle, keep_history)
    else:
        from flows.runtime.prefect_schedule import serve
        from tasks.storage.results_folder import results_folder

        with results_folder(out, read_job(job).listings(), work):  # What is wrong already shows now, and not at night.
            pass
        serve(job.absolute(), out.absolute(), cron, timezone, port, options, settle, keep_history)


@app.command()
def ingest(
    source: Source,
    out: Out,
    sheet: Sheet = None,
    diameter: Diameter = None,
    grade: Grade = None,
    maop: Maop = None,
    select: Select = None,
    set_aside: SetAside = False,
    verbose: Verbose = False,
) -> None:
    """Write a listing's defects and joints as Parquet, and say how it was read."""
    from flows.console.printing import show_reading
    from tasks.tools.ingest_only import ingest_only

    job = _job(source, {"diameter": diameter, "grade": grade, "maop": maop}, {"sheet": sheet}, select, set_aside)
    show_reading(ingest_only(job, out), out)


@app.command()
def compare(
    a: Annotated[Path, typer.Argument(help="The earlier results' folder.", show_default=False)],
    b: Annotated[Path, typer.Argument(help="The later results' folder.", show_default=False)],
    out: Annotated[Path, _text("The folder for the comparison.", parser=_folder, metavar="DIR")],
) -> None:
    """Say how two sets of results differ: in their settings, their joints, their digs, their risk and their cost."""
    from flows.console.printing import say
    from tasks.export.comparing.comparison import write_comparison

    for sentence in write_comparison(a, b, out):
        say(sentence)


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(help="Where to write it.", show_default=False)],
    defects: Annotated[int, typer.Option(min=1, max=100_000_000, help="How many, over all its lines.")] = _DEMO_DEFECTS,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same network.")] = _DEMO_SEED,
    runs: Annotated[
        int, typer.Option(min=1, max=4, help="Inspections of each line. With more, growth is measured.")
    ] = 1,
) -> None:
    """Write a made-up network and its job file."""
    from tasks.tools.example import write_example

    job = printable(write_example(folder, defects, seed, runs))
    print(f"Wrote {defects:,} defects. Assess them with:\n  relcore run {job} --out {printable(folder / 'results')}")


@app.command()
def demo(
    out: Out = Path("relcore-demo"),
    verify: Verifying = Verify.AUTO,
    direct: Direct = False,
    workers: WorkerCount = None,
    verbose: Verbose = False,
) -> None:
    """Make the example network and assess it."""
    from flows.launch import run_job
    from tasks.job.reading import read_job
    from tasks.tools.example import write_example

    job = read_job(write_example(out / "network", _DEMO_DEFECTS, _DEMO_SEED, runs=2, is_demo=True))
    run_job(job, out, Options(verify, direct, workers=workers))


@app.command()
def rules(
    name: Annotated[str, typer.Argument(help="49-cfr-192, 49-cfr-195 or asme-b31.8s.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("rules.toml"),
) -> None:
    """Copy a set of response criteria, to edit."""
    from flows.console.printing import say
    from tasks.job.rule_sets import copy_preset

    copy_preset(name, out)
    say(f'Wrote {printable(out)}. Edit it, and name it under [[line]], as in rules = "{printable(out.name)}".')


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="A table, in any format that a listing may have.", show_default=False)],
    column: Annotated[str, _text("The heading of the measurements.")],
    out: Annotated[Path, typer.Option(help="The page of probability plots.")] = Path("relcore-fit.html"),
    sheet: Sheet = None,
    method: Annotated[Literal["moments", "likelihood"], typer.Option(help="How to fit.")] = "moments",
    unit: Annotated[str | None, _text("The measurements' unit, if the heading lacks it.")] = None,
    decimal: Annotated[Literal[".", ","] | None, _text("The decimal mark, if the file does not show it.")] = None,
    nominal: Annotated[str | None, _text("The grade or nominal value of what was measured, to give a bias.")] = None,
) -> None:
    """Fit distributions to measurements, and print the line for a job file."""
    from flows.console.printing import show_fits
    from tasks.tools.fit import fit_measurements, job_lines, read_column, write_plots

    if out.suffix.lower() != ".html" and not out.is_file():
        out /= "relcore-fit.html"
    if out.suffix.lower() != ".html" or out.resolve() == file.resolve():
        raise InputError(f"--out: the plots would overwrite {out}. Name an .html file, or a folder.")
    measured = read_column(file, column, sheet, decimal)
    summary, fits = fit_measurements(file, measured, method)
    lines = job_lines(fits[0], measured.heading, unit, nominal)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_plots(measured, fits, out)
    show_fits(summary, measured.empty_cells, fits, lines, out)


def execute(arguments: list[str]) -> int:
    """Run a command, and give its exit status."""
    try:
        app(arguments, prog_name="relcore")
    except SystemExit as stop:
        if stop.code != 128 + signal.SIGINT:
            return int(stop.code or 0)
        report(RunError("interrupted."))
        return 1
    except EXPECTED as error:
        if "RELCORE_TRACEBACK" in os.environ and not isinstance(error, InputError):
            raise
        report(error)
        return 2 if isinstance(error, InputError) else 1
    return 0


def main() -> None:
    set_up_the_process()
    sys.exit(execute(sys.argv[1:]))
