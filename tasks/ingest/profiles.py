"""What the vendor's effective-area pressures show of the defects' profiles."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.profile import ListedSizes, is_possible, profile_given
from tasks.ingest.listing.place import Place

_PRESSURE = "effective_area_pressure_mpa"
_MOST_IMPOSSIBLE = 0.1
"""If a larger fraction of the rows is impossible, the column is for another pipe, or has a safety factor in it."""


def _listed(defects: pd.DataFrame) -> tuple[pd.DataFrame, ListedSizes]:
    names = ("diameter_mm", "wall_mm", "smys_mpa", "depth_mm", "length_mm")
    rows = defects[["source_row", _PRESSURE, *names]][(defects[_PRESSURE] > 0) & (defects["status"] != "set-aside")]
    return rows, ListedSizes(*(rows[name].to_numpy() for name in names))


def _is_credible(rows: pd.DataFrame, sizes: ListedSizes) -> bool:
    return bool(np.sum(~is_possible(sizes, rows[_PRESSURE].to_numpy())) <= _MOST_IMPOSSIBLE * len(rows))


def check_effective_area_pressures(defects: pd.DataFrame, place: Place) -> None:
    if not _is_credible(*_listed(defects)):
        place.warn(
            "The vendor's effective-area pressures do not lie between a flat defect's and sound pipe's, so they are "
            "not taken as evidence of the profiles. They may hold a safety factor. If not, check the pipe."
        )


def _shows_something(sizes: ListedSizes, pressure: Floats) -> Flags:
    """Which pressures say something of a profile. One that is too high even for sound pipe does not."""
    return is_possible(sizes, pressure) | (pressure < sizes.sound_pressure)


def credible_pressures(defects: pd.DataFrame) -> pd.Series:
    """The vendor's pressures that can be believed, by `source_row`."""
    rows, sizes = _listed(defects)
    pressure = rows[_PRESSURE].to_numpy()
    return pd.Series(pressure, rows["source_row"])[_shows_something(sizes, pressure) & _is_credible(rows, sizes)]


def with_profiles(assessed: pd.DataFrame, defects: pd.DataFrame, is_wanted: bool) -> pd.DataFrame:
    """Add `profile` and `profile_cov`. They are empty where the vendor shows nothing, as for a cluster."""
    rows, sizes = _listed(defects)
    if not (is_wanted and len(rows) and _is_credible(rows, sizes)):
        return assessed.assign(profile=np.nan, profile_cov=np.nan)
    pressure = rows[_PRESSURE].to_numpy()
    known = pd.DataFrame(np.transpose(profile_given(sizes, pressure)), rows["source_row"])
    known = known[_shows_something(sizes, pressure)]
    mean, cov = known.reindex(assessed["source_row"].where(assessed["is_one_row"], -1)).to_numpy().T
    return assessed.assign(profile=mean, profile_cov=cov)
