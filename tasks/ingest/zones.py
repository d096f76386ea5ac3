"""Whether a job's zones can be placed on its line."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import quoted
from tasks.ingest.listing.place import Place
from tasks.job.line import Line
from tasks.storage.records import ListingRead

_LEAST_MARGIN_M = 1000.0
"""A listing of defects alone does not show where the line ends. Clean pipe is allowed for beyond each end: as much as
is listed, and at least this. A zone that has kilometres for metres, or the reverse, is further out still."""


def require_zones_on_the_line(line: Line, newest: ListingRead, joints_by_run: Iterable[pd.DataFrame]) -> None:
    """Stop if a zone would be lost: the listing has no distances, or no run reaches the zone.

    `joints_by_run` starts at the newest. An earlier run is looked at only if the later ones stop short of a zone.
    """
    place = Place(newest.file, newest.sheet)
    if line.zones and not newest.has_distances:
        raise place.refuse(
            f"line {quoted(line.name)} has zones, and the listing has no distance along the line to place them by. "
            "Add a column of distances, or name it with columns.distance. Otherwise take the zones out, and give the "
            "whole line the strictest of their settings."
        )
    outside = dict(enumerate(line.zones, 1))
    first, last = np.inf, -np.inf
    for joints in joints_by_run:
        first = np.fmin(first, joints["distance_m"].min())
        last = np.fmax(last, (joints["distance_m"] + joints["length_m"].fillna(USUAL_JOINT_M)).max())
        lists_clean_pipe = (joints["defects"] + joints["not_assessed"] == 0).any()
        margin = 0.0 if lists_clean_pipe else max(last - first, _LEAST_MARGIN_M)
        low, high = first - margin, last + margin
        outside = {number: zone for number, zone in outside.items() if zone.end_m < low or zone.start_m > high}
        if not outside:
            return
    if first < last:
        number, zone = next(iter(outside.items()))
        raise place.refuse(
            f"zone {number} of line {quoted(line.name)} runs from {zone.start_m:,.0f} to {zone.end_m:,.0f} m, and "
            f"the listed pipe only from {first:,.0f} to {last:,.0f} m. Check the units of both, and where they are "
            "measured from. If the zone is on pipe that is not listed, take it out of the job."
        )
