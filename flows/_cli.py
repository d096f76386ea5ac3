"""The `relcore` command. Exit status: 0 when done, 2 for bad input, 1 for any other failure.

Each command imports what it needs when it runs. So help is quick, and Dask's workers, which import this module, never
load Prefect.
"""

import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flows._memory import keep_freed_memory
from tasks._errors import InputError, RunError, printable, quoted
from tasks._verify import Verify

if TYPE_CHECKING:
    from tasks._job.schema import Job

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_DEMO_DEFECTS, _DEMO_SEED = 900, 1


def _text(help_text: str) -> Any:
    return typer.Option(help=help_text, show_default=False)


Source = Annotated[Path, typer.Argument(help="A job file (.toml), or one listing.", show_default=False)]
Out = Annotated[Path, typer.Option(help="The folder for the results.", show_default=False)]
Sheet = Annotated[str | None, _text("The sheet of a workbook.")]
Select = Annotated[list[str] | None, _text('Keep only the rows of one run or line, as in "InspectionYear=7".')]
SetAside = Annotated[bool, typer.Option("--set-aside", help="Go on without implausible rows, and list them in a file.")]
Diameter = Annotated[str | None, _text('The outside diameter, as in "24 in".')]
Grade = Annotated[str | None, _text("The API 5L grade, as in X65.")]
Maop = Annotated[str | None, _text('The maximum allowable operating pressure, as in "1025 psi".')]
Direct = Annotated[bool, typer.Option("--direct", help="Run in this process, with no Prefect or Dask. Same numbers.")]
Workers = Annotated[int | None, typer.Option(min=1, max=256, help="The size of the local Dask cluster.")]
Verifying = Annotated[
    Verify, typer.Option(help="Which joints are also sampled: none, as many as the budget allows, or all.")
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


def _job(source: Path, line: dict[str, Any], run: dict[str, Any], select: list[str] | None, set_aside: bool) -> "Job":
    from tasks._job.reading import job_for_listing, read_job

    for each in select or ():
        if "=" not in each:
            raise InputError(f'--select: {quoted(each)} should be a heading and a value, as in "InspectionYear=7".')
    run |= {"select": dict(each.split("=", 1) for each in select) if select else None}
    if source.suffix.lower() != ".toml":
        return job_for_listing(source, line, run | {"set_aside": set_aside})
    if given := [name for name, value in (line | run).items() if value is not None]:
        raise InputError(
            f"--{given[0].replace('_', '-')} is for a listing. With a job file, set {given[0]} in {source}."
        )
    job = read_job(source)
    return job.setting_rows_aside() if set_aside else job


def _assess(job: "Job", out: Path, verify: Verify, direct: bool, scheduler: str | None, workers: int | None) -> None:
    from flows._steps import Request, ingest, run_steps
    from flows._terminal import progress_bar, show_results
    from tasks._publish import results_folder

    if direct + (scheduler is not None) + (workers is not None) > 1:
        raise InputError("--direct, --scheduler and --workers each say where to compute. Give one of them.")
    with results_folder(out, job.listings()) as results, progress_bar() as progress:
        request = Request(job, verify, results, progress)
        ingest(request)  # Bad input stops the run here, before any server starts.
        if direct:
            outcome = run_steps(request)
        else:
            from flows._dask import dask_cluster
            from flows._prefect import run_flow

            with dask_cluster(scheduler, workers, verify != Verify.NONE) as fan_out:
                outcome = run_flow(request, fan_out)
    show_results(outcome, out)


@app.command()
def run(
    source: Source,
    out: Out,
    sheet: Sheet = None,
    diameter: Diameter = None,
    grade: Grade = None,
    maop: Maop = None,
    safety_class: Annotated[str | None, _text("low, medium (the default), high or very-high.")] = None,
    date: Annotated[str | None, _text("The date of the inspection, as in 2022-02-23.")] = None,
    select: Select = None,
    set_aside: SetAside = False,
    verify: Verifying = Verify.AUTO,
    direct: Direct = False,
    workers: Workers = None,
    scheduler: Annotated[str | None, _text("The address of an existing Dask scheduler.")] = None,
) -> None:
    """Assess a job or one listing, and rank its joints."""
    line = {"diameter": diameter, "grade": grade, "maop": maop, "safety_class": safety_class}
    _assess(
        _job(source, line, {"sheet": sheet, "date": date}, select, set_aside), out, verify, direct, scheduler, workers
    )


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
) -> None:
    """Write a listing's defects and joints as Parquet, and say how it was read."""
    from flows._terminal import show_reading
    from tasks._export_listings import ingest_only

    job = _job(source, {"diameter": diameter, "grade": grade, "maop": maop}, {"sheet": sheet}, select, set_aside)
    show_reading(ingest_only(job, out), out)


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(help="Where to write it.", show_default=False)],
    defects: Annotated[int, typer.Option(min=1, max=100_000_000, help="How many, over all its lines.")] = _DEMO_DEFECTS,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same network.")] = _DEMO_SEED,
) -> None:
    """Write a made-up network and its job file."""
    from tasks._example import write_example

    job = printable(write_example(folder, defects, seed))
    print(f"Wrote {defects:,} defects. Assess them with:\n  relcore run {job} --out {printable(folder / 'results')}")


@app.command()
def demo(
    out: Out = Path("relcore-demo"), verify: Verifying = Verify.AUTO, direct: Direct = False, workers: Workers = None
) -> None:
    """Make the example network and assess it."""
    from tasks._example import write_example
    from tasks._job.reading import read_job

    _assess(read_job(write_example(out / "network", _DEMO_DEFECTS, _DEMO_SEED)), out, verify, direct, None, workers)


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="A table, in any format that a listing may have.", show_default=False)],
    column: Annotated[str, _text("The heading of the measurements.")],
    out: Annotated[Path, typer.Option(help="The page of probability plots.")] = Path("relcore-fit.html"),
    sheet: Sheet = None,
    method: Annotated[Literal["moments", "likelihood"], typer.Option(help="How to fit.")] = "moments",
    unit: Annotated[str | None, _text("The measurements' unit, if the heading lacks it.")] = None,
    decimal: Annotated[Literal[".", ","] | None, _text("The decimal mark, if the file does not show it.")] = None,
) -> None:
    """Fit distributions to measurements, and print the line for a job file."""
    from flows._terminal import show_fits
    from tasks._fit import fit_measurements, job_line, read_column, write_plots

    if out.suffix.lower() != ".html" and not out.is_file():
        out /= "relcore-fit.html"
    if out.suffix.lower() != ".html" or out.resolve() == file.resolve():
        raise InputError(f"--out: the plots would overwrite {out}. Name an .html file, or a folder.")
    measured = read_column(file, column, sheet, decimal)
    summary, fits = fit_measurements(file, measured, method)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_plots(measured, fits, out)
    show_fits(summary, measured.empty_cells, fits, job_line(fits[0], measured.heading, unit), out)


def _fail(message: object, status: int) -> int:
    print("Error: " + "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)
    return status


def execute(arguments: list[str]) -> int:
    """Run a command, and give its exit status."""
    try:
        app(arguments, prog_name="relcore")
    except SystemExit as stop:
        return _fail("interrupted.", 1) if stop.code == 128 + signal.SIGINT else int(stop.code or 0)
    except InputError as error:
        return _fail(error, 2)
    except RunError as error:
        return _fail(error, 1)
    except OSError as error:
        if "RELCORE_TRACEBACK" in os.environ:
            raise
        return _fail(f"{error}. Any earlier results are as they were.", 1)
    return 0


def main() -> None:
    keep_freed_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A joint's name may be in letters that the terminal lacks.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(100_000)  # Sweeping the objects that imports make is a fifth of a short run.
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
