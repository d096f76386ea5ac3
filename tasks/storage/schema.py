"""A table's declared columns, and the check that a table has them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from tasks.common.errors import SchemaError, counted

_STR = pd.api.types.pandas_dtype("str")
_AS_IN_NUMPY = (pa.float64(), pa.int64(), pa.bool_())
_WITH_EMPTY_CELLS = {
    pa.int64(): pd.Int64Dtype(),
    pa.bool_(): pd.BooleanDtype(),
    pa.date32(): pd.ArrowDtype(pa.date32()),
}


class Column(NamedTuple):
    type: pa.DataType
    may_be_empty: bool = False
    meaning: str = ""

    def means(self, meaning: str) -> "Column":
        return self._replace(meaning=meaning)

    def to_pandas(self, values: pa.ChunkedArray) -> np.ndarray | ExtensionArray:
        """Whole numbers and flags may be empty, and stay what they are. Every type is kept, even with no rows."""
        kinds = (_WITH_EMPTY_CELLS if self.may_be_empty else {}) | {pa.string(): _STR}
        if kind := kinds.get(values.type):
            # pandas cannot join on a column with no chunks, which is how an empty one is read.
            return kind.__from_arrow__(values) if len(values) else pd.array([], dtype=kind)
        return values.to_numpy() if values.type in _AS_IN_NUMPY else values.to_pandas().array


TEXT, INTEGER, NUMBER, FLAG = map(Column, (pa.string(), pa.int64(), pa.float64(), pa.bool_()))
OPTIONAL_TEXT, OPTIONAL_INTEGER, OPTIONAL_NUMBER, OPTIONAL_DATE = (
    Column(kind, may_be_empty=True) for kind in (pa.string(), pa.int64(), pa.float64(), pa.date32())
)


def columns(kind: Column, names: str) -> dict[str, Column]:
    """Several columns of one kind, from their names with spaces between them."""
    return dict.fromkeys(names.split(), kind)


@dataclass(frozen=True)
class Schema:
    name: str
    columns: Mapping[str, Column]

    @property
    def parquet(self) -> str:
        return f"{self.name}.parquet"

    @property
    def csv(self) -> str:
        return f"{self.name}.csv"

    @property
    def text(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.type == pa.string()]

    def within(self, prefix: str) -> "Schema":
        """The same table, under the name of a part of it."""
        return Schema(f"{prefix}-{self.name}", self.columns)

    def only(self, *names: str) -> dict[str, Column]:
        """These columns, whose names may have spaces between them."""
        return {name: self.columns[name] for name in " ".join(names).split()}

    def without(self, *names: str) -> dict[str, Column]:
        """All the other columns."""
        left_out = self.only(*names)
        return {name: column for name, column in self.columns.items() if name not in left_out}

    def empty(self) -> pa.Table:
        return pa.table({name: pa.nulls(0, column.type) for name, column in self.columns.items()})

    def to_pandas(self, table: pa.Table) -> pd.DataFrame:
        """Any of the table's columns."""
        named = zip(table.column_names, table.columns, strict=True)
        return pd.DataFrame({name: self.columns[name].to_pandas(values) for name, values in named}, copy=False)

    def checked(self, table: pa.Table) -> pa.Table:
        """The table with its columns in the declared order. Any other column, type or empty cell is refused."""
        if stray := self.columns.keys() ^ set(table.column_names):
            raise SchemaError(f"{self.name} is missing, or does not declare, these columns: {', '.join(sorted(stray))}")
        return pa.table({name: self._checked_column(name, table[name]) for name in self.columns})

    def _checked_column(self, name: str, values: pa.ChunkedArray) -> pa.ChunkedArray:
        column = self.columns[name]
        if values.null_count and not column.may_be_empty:
            raise SchemaError(f"{self.name}.{name} is empty in {counted(values.null_count, 'row')}, and must never be")
        is_coded_text = pa.types.is_dictionary(values.type) and column.type == pa.string()
        if values.type == column.type or is_coded_text:
            return values
        if values.null_count == len(values):  # With no value in it, pandas cannot know a column's type.
            return pa.chunked_array([pa.nulls(len(values), column.type)])
        raise SchemaError(f"{self.name}.{name} is {values.type}, and is declared as {column.type}")
