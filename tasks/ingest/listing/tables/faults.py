"""Rows that cannot be right."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from tasks.common import limits
from tasks.common.errors import counted, quoted, rows_named
from tasks.ingest.listing.tables.feature_names import METAL_LOSS, NOT_ASSESSED, SLEEVES, Kind
from tasks.ingest.listing.tables.features import Features
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.rows import Fault, Rows
from tasks.storage.result_tables import SET_ASIDE

_SHOWN = 8  # Faulty rows that an error names. The others are counted.


def implausible(rows: Rows, values: dict[str, Floats], has_joint: Flags, diameter: Floats) -> Iterator[Fault]:
    """The checks on a metal-loss row. `values` are by field, in mm, m and MPa."""

    def fault(field: str, where: Flags, reason: str) -> Fault:
        sources = rows.sources(field) or (rows.sources("remaining_wall") if field == "depth" else [])
        return Fault(where, reason, sources[0]) if sources else Fault(where, f"its {field} {reason}")

    wall, depth = values["wall"], values["depth"]
    for field in ("distance", "wall", "depth", "length"):
        yield fault(field, np.isnan(values[field]), "is needed")
    yield fault("joint", ~has_joint, "is needed")
    for source in rows.sources("joint")[:1] + rows.sources("feature") + rows.sources("repaired"):
        yield Fault(rows.is_error(source), "is an error of the spreadsheet", source)
    for source in rows.sources("wall"):  # "#N/A" reads as empty, and the row would take its weld's wall.
        if (lacks_own := ~rows.is_given("wall") & ~np.isnan(depth)).any():
            yield Fault(lacks_own & rows.is_error(source), "is an error of the spreadsheet", source)
    for field in ("wall", "length"):
        yield fault(field, values[field] <= 0, "must be above zero")
    for field in ("width", "depth_tolerance", "length_tolerance"):
        yield fault(field, values[field] < 0, "is negative")
    thinnest, thickest = limits.WALL_MM
    yield fault("wall", (wall < thinnest) | (wall > thickest), f"gives a wall outside {thinnest} to {thickest} mm")
    yield fault("wall", wall > diameter / 4, "gives a wall of over a quarter of the diameter")
    yield fault("depth", depth < -1e-9, "gives a negative depth")
    yield fault("depth", depth > wall * (1 + 1e-6), "gives a depth beyond the wall")
    yield fault("depth_tolerance", values["depth_tolerance"] > wall, "is more than the wall")
    for field, low, high, unit in (
        ("distance", *limits.DISTANCE_M, "m"),
        ("length", *limits.LENGTH_MM, "mm"),
        ("width", *limits.WIDTH_MM, "mm"),
        ("length_tolerance", *limits.LENGTH_TOLERANCE_MM, "mm"),
        ("smys", *limits.STRENGTH_MPA, "MPa"),
        ("smts", *limits.STRENGTH_MPA, "MPa"),
        ("diameter", *limits.DIAMETER_MM, "mm"),
        ("pressure", *limits.PRESSURE_MPA, "MPa"),
    ):
        if field == "distance" or rows.sources(field):
            yield fault(field, (values[field] < low) | (values[field] > high), f"is outside {low:g} to {high:g} {unit}")


def with_unselected_rows_settled(rows: Rows, features: Features) -> Features:
    """A row that is blank in a selecting column may be of any run.

    An anomaly must not be kept or dropped on a guess. Other rows are shared by all runs if none of them names one, but
    a sleeve among them may be younger than the run, and repairs nothing.
    """
    for position in rows.selected:
        if not (is_blank := ~rows.cells[position].labels().filled()).any():
            continue
        source = Source(position, rows.layout.headings[position], None, 0)
        rows.faults.append(Fault(is_blank, "does not say whether select should keep this row", source))
        is_of_the_pipe = ~features.among(*METAL_LOSS, *NOT_ASSESSED) & rows.is_given(
            "distance", "wall", text_counts=False
        )
        is_shared = not (is_of_the_pipe & ~is_blank & features.among(Kind.WELD)).any()
        if (unsure := is_blank & (features.among(*NOT_ASSESSED) | (is_of_the_pipe & ~np.bool_(is_shared)))).any():
            rows.place.problems.append(
                f"select cannot tell whether to keep rows that are empty under {quoted(source.heading)} "
                f"({rows_named(rows.source_row[unsure])}). Fill those cells in."
            )
        elif (is_blank & is_of_the_pipe).any():
            rows.place.remark(
                f"Welds and fittings that are empty under {quoted(source.heading)} are kept, as shared by all the "
                f"table's runs ({rows_named(rows.source_row[is_blank & is_of_the_pipe])})."
            )
        features = features._replace(is_plain=features.is_plain & ~(is_blank & features.among(*SLEEVES)))
    return features


class FaultyRows(NamedTuple):
    rows: Flags
    set_aside: pd.DataFrame
    """Each one's first fault, if the run lets them be set aside."""


def faulty_rows(rows: Rows, among: Flags) -> FaultyRows:
    """Note the faulty rows as a problem or, if the run allows it, set them aside."""
    first_fault = np.full(rows.count, -1, dtype=np.int16)
    for number, fault in reversed(list(enumerate(rows.faults))):
        if fault.rows.any():
            first_fault[fault.rows & among] = number
    faulty = np.flatnonzero(first_fault >= 0)

    def reason(row: int) -> str:
        _, text, source = rows.faults[first_fault[row]]
        return f"{rows.cell(source, row)} {text}" if source else text

    is_hopeless = 0 < len(faulty) == among.sum()
    if is_hopeless or (faulty.size and not rows.run.set_aside):
        lines = "".join(f"\n  row {rows.source_row[row]}: {reason(row)}" for row in faulty[:_SHOWN])
        more = f"\n  and {len(faulty) - _SHOWN:,} more" if len(faulty) > _SHOWN else ""
        cure = "Correct the rows, or check the columns' units."
        if not is_hopeless:
            cure += " To go on without them, use --set-aside, or set_aside = true under [[line.run]]."
        rows.place.problems.append(f"{counted(len(faulty), 'row')} of metal loss cannot be right.{lines}{more}\n{cure}")
        faulty = faulty[:0]
    elif faulty.size:
        rows.place.warn(
            f"Implausible rows are set aside and NOT assessed ({rows_named(rows.source_row[faulty])}). "
            f"Their joints may be worse than shown. See {SET_ASIDE.csv}."
        )
    reasons = pd.array([reason(row) for row in faulty.tolist()], dtype="str")
    return FaultyRows(first_fault >= 0, pd.DataFrame({"source_row": rows.source_row[faulty], "reason": reasons}))
