"""What a listing shows of the defects' profiles: by their dimension classes, and the vendor's effective area."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.profile import GROOVE_PROFILE, UNKNOWN_PROFILE, ListedSizes, is_possible, profile_given
from tasks.ingest.listing.place import Place

_PRESSURE = "effective_area_pressure_mpa"
_GROOVES = ("axial grooving", "axial slotting")
"""The other narrow classes are so short that their profile hardly bears on a burst."""
_MOST_IMPOSSIBLE = 0.1
"""If a larger fraction of the rows is impossible, the column is for another pipe, or has a safety factor in it."""
VENDORS_FORMULA = "modified-b31g"
"""The one that an effective-area pressure shares. Each other formula's profile is fitted to that formula alone."""


def is_groove(defects: pd.DataFrame) -> Flags:
    return defects["dimension_class"].isin(_GROOVES).to_numpy()


def _listed(defects: pd.DataFrame) -> tuple[pd.DataFrame, ListedSizes]:
    names = ("diameter_mm", "wall_mm", "smys_mpa", "depth_mm", "length_mm")
    has_pressure = (defects[_PRESSURE] > 0) & (defects["status"] != "set-aside")
    rows = defects.loc[has_pressure, ["source_row", "dimension_class", _PRESSURE, *names]]
    return rows, ListedSizes(*(rows[name].to_numpy() for name in names))


def _is_credible(rows: pd.DataFrame, sizes: ListedSizes) -> bool:
    return bool(np.sum(~is_possible(sizes, rows[_PRESSURE].to_numpy())) <= _MOST_IMPOSSIBLE * len(rows))


def check_effective_area_pressures(defects: pd.DataFrame, place: Place) -> None:
    if not _is_credible(*_listed(defects)):
        place.warn(
            "The vendor's effective-area pressures do not lie between a flat defect's and sound pipe's, so they are "
            "not taken as evidence of the profiles. They may hold a safety factor. If not, check the pipe.",
            "the vendor's pressures",
        )


def _shows_something(sizes: ListedSizes, pressure: Floats) -> Flags:
    """Which pressures say something of a profile. One that is too high even for sound pipe does not."""
    return is_possible(sizes, pressure) | (pressure < sizes.sound_pressure)


def credible_pressures(defects: pd.DataFrame) -> pd.Series:
    """The vendor's pressures that can be believed, by `source_row`."""
    rows, sizes = _listed(defects)
    pressure = rows[_PRESSURE].to_numpy()
    return pd.Series(pressure, rows["source_row"])[_shows_something(sizes, pressure) & _is_credible(rows, sizes)]


def with_profiles(assessed: pd.DataFrame, defects: pd.DataFrame, is_wanted: bool, burst_model: str) -> pd.DataFrame:
    """Add `profile` and `profile_cov`: by the vendor's pressure, or else a groove's. Empty is the default."""
    mean, cov = (np.where(assessed["is_groove"] & is_wanted, moment, np.nan) for moment in GROOVE_PROFILE)
    rows, sizes = _listed(defects)
    if is_wanted and burst_model == VENDORS_FORMULA and len(rows) and _is_credible(rows, sizes):
        pressure = rows[_PRESSURE].to_numpy()
        usual = np.where(is_groove(rows), GROOVE_PROFILE.mean, UNKNOWN_PROFILE.mean)
        known = pd.DataFrame(np.transpose(profile_given(sizes, pressure, usual)), rows["source_row"])
        known = known[_shows_something(sizes, pressure)]
        own = known.reindex(assessed["source_row"].where(assessed["is_one_row"], -1)).to_numpy().T
        mean, cov = np.where(np.isnan(own), (mean, cov), own)
    return assessed.assign(profile=mean, profile_cov=cov)
