"""The vendor's own burst pressures and ERF against ours. A wrong diameter, grade or unit shows here."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.burst import estimated_repair_factor
from tasks.common.vocabulary import heading_words
from tasks.ingest.defects import failure_pressure
from tasks.ingest.listing.place import Place
from tasks.storage.records import ColumnRead, VendorCheck

_AGREEMENT, _MOST_OUTLIERS = 0.03, 0.05
"""Rounded sizes move a pressure by under 3%. One row in twenty may be further out, for a vendor's special cases."""
_MODELS = {"vendor_modified_b31g_mpa": "modified-b31g", "vendor_original_b31g_mpa": "original-b31g"}


def _named_models(columns: list[ColumnRead]) -> dict[str, str]:
    """By our column's name. The heading of a ratio may name its model too, as "ERF (MB31G)" does."""
    ratios = {read.field: read.heading for read in reversed(columns) if read.field.endswith(("_erf", "_ratio"))}
    return _MODELS | {name: "modified-b31g" for name, text in ratios.items() if "modified" in heading_words(text)[0]}


def _pairs(defects: pd.DataFrame, named: dict[str, str], burst_model: str) -> Iterator[tuple[str, str, Floats, Floats]]:
    """What is compared, by which model, ours and the vendor's. Where no model is named, the likely ones are tried."""
    given = [name for name in defects if name.startswith("vendor_") and (defects[name] > 0).any()]
    for column in given:
        theirs = defects[column].to_numpy()
        models = [named[column]] if column in named else dict.fromkeys([burst_model, *_MODELS.values()])
        options = [(model, failure_pressure(defects, model)) for model in models]
        what = {"vendor_erf": "ERF", "vendor_burst_ratio": "burst pressure over MAOP"}.get(column, "burst pressure")
        if column == "vendor_erf":
            maop = defects["maop_mpa"].to_numpy()
            factor = defects["design_factor"].to_numpy()
            options = [(model, estimated_repair_factor(maop, ours, factor)) for model, ours in options]
        elif column == "vendor_burst_ratio":
            options = [(model, ours / defects["maop_mpa"].to_numpy()) for model, ours in options]
        known = [
            (model, ours[both], theirs[both]) for model, ours in options if (both := (ours > 0) & (theirs > 0)).any()
        ]
        if known:
            yield what, *min(known, key=lambda pair: np.median(np.abs(np.log(pair[1] / pair[2]))))


def compare_with_vendor(
    defects: pd.DataFrame, columns: list[ColumnRead], burst_model: str, place: Place
) -> list[VendorCheck]:
    """One record for each of the vendor's columns, and a warning where over one row in twenty is 3% apart."""
    checks = []
    for what, model, ours, theirs in _pairs(defects, _named_models(columns), burst_model):
        ratio = np.minimum(ours / theirs, 1e6)
        apart = np.abs(ratio - 1)
        median = float(np.median(ratio))
        agrees = bool(np.mean(apart > _AGREEMENT) <= _MOST_OUTLIERS)
        checks.append(
            VendorCheck(
                what=what,
                model=model,
                rows=len(ours),
                median_ratio=median,
                largest_difference=float(apart.max()),
                agrees=agrees,
            )
        )
        if not agrees:
            suspects = "diameter, grade, wall" + ("" if what == "burst pressure" else ", MAOP, design factor")
            place.warn(
                f"Our {what} by {model} differs from the vendor's: it is {median:.3g} times theirs at the median, and "
                f"over 3% apart in {np.count_nonzero(apart > _AGREEMENT):,} of {len(ours):,} rows. "
                f"Check the {suspects} and units."
            )
    return checks
