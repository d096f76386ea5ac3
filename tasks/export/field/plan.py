"""What a worker needs of the programme, to write a file for the crews."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tasks.export.display import Units
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import COMING_CONDITIONS, CONDITIONS, DIGS, RANKING
from tasks.storage.store import Store


@dataclass(frozen=True, eq=False)
class FieldPlan:
    """Its tables are read when they are first used, and so are never sent."""

    store: Store
    lines: list[IngestedLine]
    units: Units
    horizon: float
    product_version: str
    created: str

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return self.store.table(RANKING, ["line", "joint", "dig"])

    @cached_property
    def digs(self) -> pd.DataFrame:
        return self.store.table(DIGS)

    @cached_property
    def conditions(self) -> pd.DataFrame:
        return self.store.table(CONDITIONS)

    @cached_property
    def coming_conditions(self) -> pd.DataFrame:
        return self.store.table(COMING_CONDITIONS)
