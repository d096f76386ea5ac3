"""A listing's three tables: its metal loss, its joints, and its other features."""

from enum import IntEnum
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Flags, Floats, Integers
from tasks.common.descriptions import names_a_seam, names_selective_corrosion
from tasks.common.threads import thread_map
from tasks.common.vocabulary import heading_words
from tasks.ingest.listing.cells.sheet import Labels
from tasks.ingest.listing.tables.clock import read_clock
from tasks.ingest.listing.tables.dimension_classes import read_dimension_classes
from tasks.ingest.listing.tables.feature_names import METAL_LOSS, NOT_ASSESSED, Kind
from tasks.ingest.listing.tables.features import Features, joined
from tasks.ingest.listing.tables.joints import Located
from tasks.ingest.listing.tables.quantities import read_quantity
from tasks.ingest.listing.tables.rows import PIPE, Rows

MEASURED = {
    "length": "mm",
    "width": "mm",
    "depth_tolerance": "mm",
    "length_tolerance": "mm",
    "vendor_modified_b31g": "MPa",
    "vendor_original_b31g": "MPa",
    "vendor_burst": "MPa",
}
"""The fields that go into the table of metal loss under their own names, and their units there."""
_KINDS = ("corrosion", "corrosion cluster", "manufacturing", "manufacturing cluster", "loss in a dent", "other loss")


class Status(IntEnum):
    ACTIVE = 0
    REPAIRED = 1
    MEMBER = 2
    SET_ASIDE = 3

    @property
    def label(self) -> str:
        """As the tables spell it."""
        return self.name.lower().replace("_", "-")


def pick(column: np.ndarray, kept: Integers) -> np.ndarray:
    is_constant = not column.strides[0]  # As one that the listing lacks is.
    return column[: len(kept)] if is_constant or len(kept) == len(column) else column.take(kept)


def _text(labels: Labels | None, kept: Integers) -> pd.api.extensions.ExtensionArray:
    """With no value for an empty cell, or for a row of −1."""
    if labels is None:
        return pd.Categorical.from_codes(np.full(len(kept), -1, dtype=np.int8), pd.Index([], dtype="str"))
    is_empty = (kept < 0) | ~labels.filled()[kept]
    return pd.array(labels.names.take(pa.array(labels.codes[kept], mask=is_empty)), dtype="str")


def _first_labels(rows: Rows, field: str) -> Labels | None:
    return next(iter(rows.labels(field)), None)


def _coordinates(rows: Rows) -> dict[str, Floats]:
    """Anything that is not in decimal degrees is left out, and so is the 0, 0 of a row that was not surveyed."""
    if not (rows.sources("latitude") and rows.sources("longitude")):
        return {"latitude_deg": rows.nothing, "longitude_deg": rows.nothing}
    latitude, longitude = (
        rows.converted(field, rows.sources(field)[0]._replace(unit="deg"), "deg") for field in ("latitude", "longitude")
    )
    rows.units |= {rows.sources(field)[0].position: "deg" for field in ("latitude", "longitude")}
    is_sound = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180) & ((latitude != 0) | (longitude != 0))
    return {
        "latitude_deg": np.where(is_sound, latitude, np.nan),
        "longitude_deg": np.where(is_sound, longitude, np.nan),
    }


def _elevation(rows: Rows) -> Floats:
    """A column that does not state its unit is left out."""
    if not (sources := [source for source in rows.sources("elevation") if source.unit]):
        return rows.nothing
    rows.units[sources[0].position] = str(sources[0].unit)
    return rows.converted("elevation", sources[0], "m")


def _of_any_row(rows: Rows, located: Located, kept: Integers) -> dict[str, object]:
    places = {"joint_index": located.joint, "source_row": rows.source_row, "distance_m": located.distance}
    columns = places | {"offset_m": located.offset} | _coordinates(rows)
    return {name: pick(column, kept) for name, column in columns.items()} | {
        "feature_id": _text(_first_labels(rows, "feature_id"), kept)
    }


def _descriptions(rows: Rows, kept: Integers, keep_digits: bool) -> Labels:
    fields = ("feature", "comment")
    texts = [Labels(labels.codes[kept], labels.names) for field in fields for labels in rows.labels(field)]
    return joined(texts, len(kept), keep_digits)


def _said_of_the_seam(rows: Rows, kept: Integers) -> dict[str, Flags]:
    texts = pd.Series(_text(_descriptions(rows, kept, keep_digits=False), np.arange(len(kept))))
    is_selective = names_selective_corrosion(texts)
    return {"is_said_on_seam": is_selective | names_a_seam(texts), "is_selective": is_selective}


def defect_table(
    rows: Rows, features: Features, located: Located, values: dict[str, Floats], status: Integers
) -> pd.DataFrame:
    kept = np.flatnonzero(is_loss := features.is_loss)
    kind = np.int8(2) * pick(features.among(Kind.MANUFACTURING), kept) + pick(features.is_cluster, kept)
    kind[pick(features.among(*NOT_ASSESSED), kept)] = _KINDS.index("other loss")
    kind[pick(features.among(Kind.DENT), kept)] = _KINDS.index("loss in a dent")
    side = pick(features.is_external.view(np.int8) + np.int8(2) * features.is_internal, kept)
    numbers = {
        "wall_mm": located.wall,
        "depth_mm": values["depth"],
        "clock_deg": values["clock"],
        **{f"{field}_mm": values[field] for field in ("sleeved_start", "sleeved_end")},
        **{f"{field}_{unit.lower()}": values[field] for field, unit in (MEASURED | PIPE).items()},
        **{field: rows.as_written(field) for field in ("vendor_erf", "vendor_burst_ratio")},
        "effective_area_pressure_mpa": read_quantity(rows, "vendor_effective_area", "MPa", is_loss),
    }
    picked = thread_map(partial(pick, kept=kept), numbers.values())
    columns = _of_any_row(rows, located, kept) | dict(zip(numbers, picked, strict=True))
    columns |= {
        "kind": pd.Categorical.from_codes(kind, _KINDS, validate=False),
        "surface": pd.Categorical.from_codes(
            np.where(side == 3, 0, side) - 1, ["external", "internal"], validate=False
        ),
        "status": pd.Categorical.from_codes(status, [status.label for status in Status], validate=False),
        "dimension_class": read_dimension_classes(rows)[kept],
        **_said_of_the_seam(rows, kept),
    }
    return pd.DataFrame(columns, copy=False)


def _percent_and_mm(rows: Rows, field: str, kept: Integers) -> tuple[Floats, Floats]:
    """A depth as it is listed, whatever its percentage is of."""
    percent, mm = np.full((2, len(kept)), np.nan)
    for source in rows.sources(field) if kept.size else ():
        rows.units.setdefault(source.position, source.unit or "")
        length, either = (rows.converted(field, source, "mm", whole)[kept] for whole in (np.nan, 100.0))
        percent = np.where(np.isnan(percent) & np.isnan(length), either, percent)
        mm = np.where(np.isnan(mm), length, mm)
    return np.where(percent > 0, percent, np.nan), np.where(mm > 0, mm, np.nan)


def _is_only_a_lower_bound(rows: Rows) -> Flags:
    """Which depths are listed as over some figure, as a tool lists those that it cannot size."""
    bounds = (rows.numbers(source).bounds for source in rows.sources("depth"))
    return np.any([np.zeros(rows.count, dtype=bool), *(each == 1 for each in bounds if each is not None)], axis=0)


def feature_table(
    rows: Rows, features: Features, located: Located, values: dict[str, Floats], is_repaired: Flags
) -> pd.DataFrame:
    """All that is not plain metal loss or a weld. Under a shared heading, a dent's depth is of the diameter."""
    is_kept = ~features.among(*METAL_LOSS, Kind.WELD, Kind.BLANK)
    is_kept &= features.among(*NOT_ASSESSED) | ~np.isnan(located.distance)
    kept = np.flatnonzero(is_kept)
    (percent, mm), (dent_percent, dent_mm) = (_percent_and_mm(rows, field, kept) for field in ("depth", "dent_depth"))
    is_shared = features.among(Kind.DENT)[kept] & np.isnan(dent_percent) & np.isnan(dent_mm)
    is_shared &= features.takes_no_metal[kept]
    with np.errstate(all="ignore"):
        of_wall = np.where(np.isnan(percent), 100 * mm / located.wall[kept], percent)
    columns = {
        "kind": pd.array([kind.label for kind in Kind], dtype="str").take(features.kind[kept] - 1),
        "description": _text(_descriptions(rows, kept, keep_digits=True), np.arange(len(kept))),
        "has_metal_loss": features.names_loss[kept] | (features.among(Kind.DENT)[kept] & ~is_shared & (of_wall > 0)),
        "clock_deg": read_clock(rows, "clock", is_kept)[kept],
        "length_mm": values["length"][kept],
        "width_mm": values["width"][kept],
        "depth_percent": np.where(is_shared, np.nan, of_wall),
        "dent_depth_percent": np.where(is_shared, percent, dent_percent),
        "dent_depth_mm": np.where(is_shared, mm, dent_mm),
        "is_repaired": is_repaired[kept],
        "depth_is_a_bound": _is_only_a_lower_bound(rows)[kept],
    }
    return pd.DataFrame(_of_any_row(rows, located, kept) | columns)


def _first_rows(located: Located, is_weld: Flags, is_given: Flags) -> Integers:
    """For each joint, its weld's row or else its first, among those that give something. −1 if there is none."""
    first = np.full(len(located.joints) + 1, -1)
    for rows in (np.flatnonzero(is_given)[::-1], np.flatnonzero(is_given & is_weld)):
        first[located.joint[rows]] = rows
    return first[:-1]


def _marker_distance(rows: Rows, located: Located, side: str) -> Floats:
    """From the row's weld. A heading that does not say so is measured from the row itself."""
    for source in rows.sources(field := f"{side}_marker_distance")[:1]:
        distance = np.abs(rows.measure(field, source, "m", np.zeros(rows.count, dtype=bool)))
        if "weld" in heading_words(source.heading)[0]:
            return distance
        return np.round(distance + (-1 if side == "upstream" else 1) * located.offset, 9)
    return rows.nothing


def joint_table(rows: Rows, features: Features, located: Located, is_faulty: Flags) -> pd.DataFrame:
    """With no column for the seam, the clock on a weld's row is the seam's, as the POF has it."""
    is_weld, count = features.among(Kind.WELD), len(located.joints)

    def on_joints(where: Flags) -> Integers:
        return np.bincount(located.joint[where & (located.joint >= 0)], minlength=count)

    def of_joints(values: Floats) -> Floats:
        if not values.strides[0]:
            return np.broadcast_to(np.nan, count)
        return np.append(values, np.nan)[_first_rows(located, is_weld, ~np.isnan(values))]

    def named(field: str) -> pd.api.extensions.ExtensionArray:
        labels = _first_labels(rows, field)
        return _text(labels, np.full(count, -1) if labels is None else _first_rows(located, is_weld, labels.filled()))

    seam = read_clock(rows, "seam_clock", np.ones(rows.count, dtype=bool))
    if not rows.sources("seam_clock"):
        seam = np.where(is_weld, read_clock(rows, "clock", is_weld), np.nan) if is_weld.any() else seam
    sides = ("upstream", "downstream")
    return located.joints.assign(
        defects=on_joints(features.is_loss),
        set_aside=on_joints(is_faulty),
        not_assessed=on_joints(features.among(*NOT_ASSESSED)),
        **{name: of_joints(values) for name, values in _coordinates(rows).items()},
        seam_clock_deg=of_joints(seam),
        seam_type=named("seam_type"),
        **{f"{side}_marker": named(f"{side}_marker") for side in sides},
        **{f"{side}_marker_m": of_joints(_marker_distance(rows, located, side)) for side in sides},
        elevation_m=of_joints(_elevation(rows)),
    )
