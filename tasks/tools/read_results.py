"""A results folder's tables, read back as DataFrames."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from tasks.storage.manifest import read_manifest
from tasks.storage.result_files import AS_CSV, AS_PARQUET
from tasks.storage.schema import Schema


def _read_csv(schema: Schema, path: Path) -> pa.Table:
    types = {name: column.type for name, column in schema.columns.items()}
    cells = pyarrow.csv.ConvertOptions(
        column_types=types, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
    )
    return pyarrow.csv.read_csv(path, None, pyarrow.csv.ParseOptions(newlines_in_values=True), cells)


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """The tables that the manifest lists, by name. A table is read from CSV only if it has no Parquet file."""
    files = read_manifest(folder).files
    tables = {}
    for schema in {schema.name: schema for schema in (*AS_PARQUET, *AS_CSV)}.values():
        if schema.parquet in files:
            with pq.ParquetFile(folder / schema.parquet) as file:
                tables[schema.name] = schema.to_pandas(file.read())
        elif schema.csv in files:
            tables[schema.name] = schema.to_pandas(_read_csv(schema, folder / schema.csv))
    return tables
