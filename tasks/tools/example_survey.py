"""What the demo's listings have beside metal loss: coordinates, seams, above-ground markers and dents."""

import numpy as np
import pandas as pd

# Every figure in this file is made up to look plausible. None bears on a user's results.
_DISTANCE = "Log distance [m]"
_TYPE = "Feature type"
_CLOCK = "Clock position [hh:mm]"
_LATITUDE, _LONGITUDE = 47.5, -103.5
_METRES_PER_DEGREE = 111_195.0
_MARKER_SPACING_M = 600.0
_DENTS = ((0.21, 1.2, "6:10"), (0.47, 6.5, "1:20"), (0.83, 6.8, "5:40"))
"""Each dent's place as a fraction of the line, its depth in percent of the diameter, and its clock position."""


def with_survey(listed: pd.DataFrame, random: np.random.Generator, line_number: int) -> pd.DataFrame:
    """A listing that has weld rows, with these added. `line_number` sets the line's direction on the map."""
    length = listed[_DISTANCE].max()
    is_weld = listed[_TYPE] == "Girth weld"
    hours = random.choice([10, 11, 12, 1], len(listed))
    minutes = random.integers(60, size=len(listed))
    seams = pd.Series([f"{hour}:{minute:02}" for hour, minute in zip(hours, minutes, strict=True)], listed.index)
    marked = np.arange(_MARKER_SPACING_M / 10, length, _MARKER_SPACING_M)
    names = [f"AGM {n + 1}" for n in range(len(marked))]
    markers = pd.DataFrame({_DISTANCE: marked, _TYPE: "Marker", "Comments": names})
    dents = pd.DataFrame(_DENTS, columns=[_DISTANCE, "Dent depth [%]", _CLOCK])
    dents[_DISTANCE] = (length * dents[_DISTANCE]).round(3)
    dents = dents.assign(**{_TYPE: "Dent", "Length [mm]": 250.0, "Width [mm]": 180.0})
    table = pd.concat([listed.assign(**{"Seam position [hh:mm]": seams.where(is_weld).to_numpy()}), markers, dents])
    table = table.sort_values(_DISTANCE, kind="stable")
    steps = np.diff(table[_DISTANCE], prepend=0) / _METRES_PER_DEGREE
    heading = 0.5 + 1.4 * line_number + 0.6 * np.sin(table[_DISTANCE].to_numpy() / 350)
    north = np.cumsum(steps * np.cos(heading))
    east = np.cumsum(steps * np.sin(heading)) / np.cos(np.radians(_LATITUDE))
    return table.assign(Latitude=(_LATITUDE + north).round(7), Longitude=(_LONGITUDE + east).round(7))
