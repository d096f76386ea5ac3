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
_DESIGN_FACTORS = (1.0, 0.8, 0.72, 0.67, 0.6, 0.5, 0.4)
"""Those of the codes, and 1 for a vendor whose ERF has none."""
_MODELS = {"vendor_modified_b31g_mpa": "modified-b31g", "vendor_original_b31g_mpa": "original-b31g"}


def _named_models(columns: list[ColumnRead]) -> dict[str, str]:
    """By our column's name. The heading of a ratio may name its model too, as "ERF (MB31G)" does."""
    ratios = {read.field: read.heading for read in reversed(columns) if read.field.endswith(("_erf", "_ratio"))}
    return _MODELS | {name: "modified-b31g" for name, text in ratios.items() if "modified" in heading_words(text)[0]}


def _pairs(
    defects: pd.DataFrame, named: dict[str, str], burst_model: str, design_factor: float | None = None
) -> Iterator[tuple[str, str, Floats, Floats]]:
    """What is compared, by which model, ours and the vendor's. Where no model is named, the likely ones are tried."""
    given = [name for name in defects if name.startswith("vendor_") and (defects[name] > 0).any()]
    for column in given:
        theirs = defects[column].to_numpy()
        models = [named[column]] if column in named else dict.fromkeys([burst_model, *_MODELS.values()])
        options = [(model, failure_pressure(defects, model)) for model in models]
        what = {"vendor_erf": "ERF", "vendor_burst_ratio": "burst pressure over MAOP"}.get(column, "burst pressure")
        if column == "vendor_erf":
            maop = defects["maop_mpa"].to_numpy()
            factor = design_factor or defects["design_factor"].to_numpy()
            options = [(model, estimated_repair_factor(maop, ours, factor)) for model, ours in options]
        elif column == "vendor_burst_ratio":
            options = [(model, ours / defects["maop_mpa"].to_numpy()) for model, ours in options]
        known = [
            (model, ours[both], theirs[both]) for model, ours in options if (both := (ours > 0) & (theirs > 0)).any()
        ]
        if known:
            yield what, *min(known, key=lambda pair: np.median(np.abs(np.log(pair[1] / pair[2]))))


def _agree(ours: Floats, theirs: Floats) -> bool:
    return bool(np.mean(np.abs(ours / theirs - 1) > _AGREEMENT) <= _MOST_OUTLIERS)


def _vendors_design_factor(defects: pd.DataFrame, named: dict[str, str], burst_model: str) -> float | None:
    """The one that gives the vendor's ERF, if ours does not. Unless the pressures agree, more may be to blame."""

    def agreeing(factor: float | None) -> set[str]:
        return {what for what, _, *both in _pairs(defects, named, burst_model, factor) if _agree(*both)}

    if not (defects["vendor_erf"] > 0).any() or "ERF" in (as_ours := agreeing(None)) or not as_ours:
        return None
    return next((factor for factor in _DESIGN_FACTORS if "ERF" in agreeing(factor)), None)


def compare_with_vendor(
    defects: pd.DataFrame, columns: list[ColumnRead], burst_model: str, place: Place
) -> list[VendorCheck]:
    """One record for each of the vendor's columns, and a warning where over one row in twenty is 3% apart."""
    checks, named = [], _named_models(columns)
    if factor := _vendors_design_factor(defects, named, burst_model):
        place.remark(
            f"The vendor's ERF has a design factor of {factor:g}. It is compared so, and ours keeps the job's."
        )
    for what, model, ours, theirs in _pairs(defects, named, burst_model, factor):
        ratio = np.minimum(ours / theirs, 1e6)
        apart = np.abs(ratio - 1)
        median = float(np.median(ratio))
        agrees = _agree(ours, theirs)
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
