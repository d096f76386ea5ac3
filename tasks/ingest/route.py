"""A line's route, from every row of its listing that has coordinates."""

import pandas as pd

from relcore.pipe.route import Route
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS
from tasks.storage.tables import INGESTED_DEFECTS, LISTED_FEATURES

_COLUMNS = ["distance_m", "latitude_deg", "longitude_deg"]


def route_of(line: IngestedLine) -> Route:
    """A joint's coordinates count only if no other row of it has the same, for they may be that row's."""
    if not any(column.field == "latitude" for column in line.listing.columns):
        points = pd.DataFrame(columns=_COLUMNS, dtype=float)
    else:
        rows = pd.concat(line.table(schema, _COLUMNS).dropna() for schema in (INGESTED_DEFECTS, LISTED_FEATURES))
        welds = line.table(JOINTS, [*_COLUMNS[1:], "weld_distance_m"]).rename(columns={"weld_distance_m": "distance_m"})
        points = pd.concat([rows, welds.dropna()]).drop_duplicates(_COLUMNS[1:]).sort_values("distance_m")
    return Route(*(points[name].to_numpy() for name in _COLUMNS))
