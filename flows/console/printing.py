"""What the terminal shows. A user's text is printed as it is, and never as markup."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from relcore import Fit, Summary
from tasks.common.errors import comma_list, counted, printable, quoted
from tasks.storage.manifest import Manifest
from tasks.storage.records import ANY_RESULT, SOME_DIGS, Doubt, ListingRead
from tasks.storage.result_files import MANIFEST, REPORT
from tasks.storage.result_tables import DEFECTS, FEATURES, JOINTS

if TYPE_CHECKING:  # That module loads the kernels, which `ingest` does without.
    from tasks.export.results import RunSummary

# With more of these, the verdict would scroll off the screen. The results have them all.
_MOST_JOINTS = 3
_MOST_DOUBTS = 5
_MOST_WARNINGS = 20
_BAND_STYLES = {"intolerable": "bold red", "ALARP": "yellow", "broadly acceptable": "green"}


def console(stderr: bool = False) -> Console:
    output = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not output.is_terminal:  # A log has no edge to wrap at.
        output.width = 200
    return output


def say(text: str | Text = "", style: str = "") -> None:
    console().print(text, style=style, soft_wrap=True)


def _table(*headings: str, left: tuple[int, ...]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0), collapse_padding=True)
    for index, heading in enumerate(headings):
        text = Text(heading if "\n" in heading else printable(heading))
        table.add_column(text, justify="left" if index in left else "right", overflow="fold")
    return table


def _show_warnings(warnings: list[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        say(Text.assemble(("Warning: ", "yellow"), printable(warning)))
    if len(warnings) > _MOST_WARNINGS:
        say(f"{counted(len(warnings) - _MOST_WARNINGS, 'more warning')} are in {MANIFEST}.", "yellow")


def _show_checks(listing: ListingRead) -> None:
    for check in listing.vendor_checks:
        if check.agrees:
            say(
                f"Line {quoted(listing.line)}: our {check.what} by {check.model} is within "
                f"{check.largest_difference:.2%} of the vendor's, over {counted(check.rows, 'row')}."
            )


def show_reading(manifest: Manifest, out: Path) -> None:
    for listing in manifest.listings:
        sheet = f", sheet {quoted(listing.sheet)}" if listing.sheet else ""
        say(f"{printable(listing.file)}{sheet}: {listing.form}, headed on row {listing.heading_row}.\n", "bold")
        columns = _table("Column", "Read as", "Unit", left=(0, 1, 2))
        welds = listing.weld_sheet
        for prefix, read in [("", listing.columns), *([(f"{welds.sheet}: ", welds.columns)] if welds else [])]:
            for column in read:
                columns.add_row(Text(printable(prefix + column.heading)), column.field, column.unit or "")
        rows = _table("Rows", "Went to", left=(1,))
        for outcome, count in listing.rows.items():
            rows.add_row(f"{count:,}", outcome)
        rows.add_row(f"{listing.total_rows:,}", "in all", style="bold")
        console().print(columns, "", rows, "", sep="\n")
        defects = counted(listing.active_defects, "defect")
        say(f"{defects} to assess, of {listing.defects:,} listed, on a line of {counted(listing.joints, 'joint')}.")
        _show_checks(listing)
    _show_warnings(manifest.warnings)
    say(f"Wrote {DEFECTS.parquet}, {JOINTS.parquet} and {FEATURES.parquet} in {printable(out)}")


def _worst_joints(outcome: "RunSummary") -> Table:
    several = outcome.has_several_lines
    names = ("Line", "Joint") if several else ("Joint",)
    figures = ("Depth\n% wall", "ERF", "Leak\na year", "Burst\na year", "ALARP\nband", "Years to\ntarget")
    table = _table("#", *names, f"At\n{outcome.distance_unit}", *figures, left=(1, len(names), len(names) + 6))
    for joint in outcome.most_urgent[:_MOST_JOINTS]:
        table.add_row(
            joint.rank,
            *(Text(name[:40]) for name in (joint.line, joint.joint)[-len(names) :]),
            *(joint.distance, joint.depth, joint.erf, joint.leak, joint.burst),
            Text(joint.band.removeprefix("broadly "), _BAND_STYLES[joint.band]),
            Text(joint.years, "bold red" if joint.years.isalpha() else ""),
        )
    return table


def _show_doubts(doubts: list[Doubt]) -> None:
    """The gravest are given whole, and those that could change some digs are named. The rest are in the report."""
    gravest = [each for each in doubts if each.could_change == ANY_RESULT]
    for each in gravest[:_MOST_DOUBTS]:
        say(Text.assemble(("Warning: ", "yellow"), printable(each.in_full)))
    if more := len(gravest[_MOST_DOUBTS:]):
        say(f"{REPORT} has {counted(more, 'more warning')} that could change any result.", "yellow")
    if topics := dict.fromkeys(each.topic for each in doubts if each.could_change == SOME_DIGS):
        say(Text.assemble(("Doubts that could change some digs: ", "yellow"), f"{comma_list(topics, len(topics))}."))


def show_results(outcome: "RunSummary", out: Path) -> None:
    output = console()
    say()
    say(outcome.verdict.headline, "bold red" if outcome.manifest.failed_lines else "bold")
    for topic, sentences in outcome.verdict.answers.items():
        output.print(Text.assemble("\n", (f"{topic}: ", "bold"), " ".join(sentences)), soft_wrap=not output.is_terminal)
    say()
    if outcome.most_urgent:
        output.print(_worst_joints(outcome), "", sep="\n")
    _show_doubts(outcome.manifest.doubts)
    say(f"Results are in {printable(out)}. Start with {REPORT}.")


def show_fits(summary: Summary, empty_cells: int, fits: list[Fit], lines: list[tuple[str, str]], plots: Path) -> None:
    left_out = f", and {counted(empty_cells, 'empty cell')}" if empty_cells else ""
    say(f"{counted(summary.count, 'value')} from {summary.minimum:g} to {summary.maximum:g}{left_out}.", "bold")
    say(f"Mean {summary.mean:.6g}, standard deviation {summary.std:.5g}, skewness {summary.skewness:.2f}.\n")
    table = _table("Distribution", "Mean", "Std", "K-S", "Critical", "At 1%", "Parameters", left=(0, 5, 6))
    for fit in fits:
        made = fit.distribution
        parameters = ", ".join(f"{name} {value:.5g}" for name, value in made.parameters.items())
        figures = f"{made.mean:.5g}", f"{made.std:.5g}", f"{fit.statistic:.3f}", f"{fit.critical_value:.3f}"
        table.add_row(made.family, *figures, "passes" if fit.passes else "fails", parameters)
    console().print(table)
    say("\nEach critical value allows for the fit. The test says little of the tails: see the plots.")
    if not any(fit.passes for fit in fits):
        say("No distribution passes. The data may be a mixture, or rounded coarsely.", "yellow")
    for when, line in lines:
        say(f"{when}:\n\n    {line}\n")
    say(f"The probability plots are in {printable(plots)}")
