"""A line's route, from every row of its listing that has coordinates."""

import pandas as pd

from relcore.pipe.route import Route
from tasks.storage.records import ListingRead
from tasks.storage.result_tables import FEATURES, JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import INGESTED_DEFECTS

_COLUMNS = ["distance_m", "latitude_deg", "longitude_deg"]


def route_of(store: Store, listing: ListingRead) -> Route:
    """A joint's coordinates count only if no other row of it has the same, for they may be that row's."""
    if not any(column.field == "latitude" for column in listing.columns):
        points = pd.DataFrame(columns=_COLUMNS, dtype=float)
    else:
        rows = pd.concat(store.table(schema, _COLUMNS).dropna() for schema in (INGESTED_DEFECTS, FEATURES))
        welds = store.table(JOINTS, [*_COLUMNS[1:], "weld_distance_m"]).rename(
            columns={"weld_distance_m": "distance_m"}
        )
        points = pd.concat([rows, welds.dropna()]).drop_duplicates(_COLUMNS[1:]).sort_values("distance_m")
    return Route(*(points[name].to_numpy() for name in _COLUMNS))
