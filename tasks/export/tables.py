"""The result tables, which workers put together from the earlier stages' tables, a part at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.export.result_file import SLOW_FILE, ResultFile
from tasks.job.schema import Job
from tasks.storage.batches import Aggregated, Assessed, Batch, by_line
from tasks.storage.csv_files import write_csv
from tasks.storage.network import IngestedLine, Network
from tasks.storage.parquet import to_arrow, write_parquet
from tasks.storage.result_files import AS_CSV
from tasks.storage.result_tables import (
    COMING_CONDITIONS,
    CONDITIONS,
    CURVES,
    DEFECTS,
    DIGS,
    FEATURES,
    FIGURES,
    INTERVALS,
    JOINTS,
    LINES,
    MATCHES,
    PRESSURES,
    RANKING,
    RULES_NOT_APPLIED,
    SEGMENTS,
    SENSITIVITIES,
    SHARES,
    WELDS,
)
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES, DEFECT_GROWTH, FORM_CURVES, INGESTED_DEFECTS, is_corrosion


class RowSource(Protocol):
    def parts(self) -> Iterator[pa.Table]: ...


class StoredRows(NamedTuple):
    store: Store
    schema: Schema

    def parts(self) -> Iterator[pa.Table]:
        return self.store.parts(self.schema, coded=self.schema not in AS_CSV)


def _with_every_figure(curves: pa.Table) -> pa.Table:
    """From `FORM_CURVES` to `BATCH_CURVES`."""
    for name in FIGURES:
        curves = curves.append_column(f"{name}_form", curves[name])
        curves = curves.append_column(f"{name}_se", pa.nulls(len(curves), pa.float64()))
    return curves.select(list(BATCH_CURVES.columns))


class BestRows(NamedTuple):
    """A FORM batch's table, with the rows of its sampled joints in place of FORM's."""

    store: Store
    form: Schema
    sampled: list[Schema]

    def parts(self) -> Iterator[pa.Table]:
        table = self.store.arrow(self.form, coded=True)
        if self.form.columns == FORM_CURVES.columns:
            table = _with_every_figure(table)
        if self.sampled:
            sampled = pa.concat_tables(self.store.arrow(part, coded=True) for part in self.sampled)
            replaced = pc.is_in(table["joint_index"], sampled["joint_index"])
            sampled = sampled.filter(pc.is_in(sampled["joint_index"], table["joint_index"]))
            table = pa.concat_tables([table.filter(pc.invert(replaced)), sampled]).sort_by("joint_index")
        yield table.drop_columns("joint_index")


class DefectRows(NamedTuple):
    """A line's defects, with their matches, and the growth and depth that were assessed."""

    store: Store
    growth_source: str
    rate_mm_per_yr: float
    rate_std_mm_per_yr: float
    """These two are used unless each defect has its own rate."""

    def parts(self) -> Iterator[pa.Table]:
        defects = self.store.arrow(INGESTED_DEFECTS, coded=True)
        growth = self.store.table(DEFECT_GROWTH)
        if self.growth_source in ("job", "default"):
            grows = is_corrosion(defects["kind"].to_pandas())
            growth = growth.assign(
                growth_mm_per_yr=self.rate_mm_per_yr * grows,
                growth_std_mm_per_yr=self.rate_std_mm_per_yr * grows,
                growth_source=pd.Categorical.from_codes(grows.astype(np.int8), ["manufacturing", self.growth_source]),
                growth_lag_years=0.0,
            )
        is_recoated = (defects["repair"].to_pandas() == "recoat").to_numpy()
        for name in ("growth_mm_per_yr", "growth_std_mm_per_yr"):
            growth[name] = growth[name].mask(is_recoated, 0.0)
        added = to_arrow(growth)
        yield pa.table([*defects.columns, *added.columns], [*defects.column_names, *added.column_names])


@dataclass(frozen=True, eq=False)
class FileToWrite(ResultFile):
    schema: Schema
    sources: list[RowSource]
    metadata: dict[str, str]

    def parts(self) -> Iterator[pa.Table]:
        return (part for source in self.sources for part in source.parts())

    def write(self, file: BinaryIO) -> None:
        if self.name == self.schema.csv:
            write_csv(self.schema.columns, lambda: map(self.schema.checked, self.parts()), file)
        else:
            write_parquet(self.schema, self.parts(), file, metadata=self.metadata)


def parquet_metadata(network: Network) -> dict[str, str]:
    """A program that reads one table alone must still be able to learn that lines are missing from it."""
    return {"relcore_lines_not_assessed": json.dumps(list(network.failures))} if network.failures else {}


def _defect_rows(job: Job, ingested: IngestedLine) -> DefectRows:
    variable = job.variables(ingested.line)["depth_growth"]
    mean = variable.mean or 0.0
    std = variable.std or (variable.cov or 0.0) * mean
    return DefectRows(ingested.store, job.growth_source(ingested.line), mean, std)


def _best_rows(assessed: Assessed, of_form: Schema, schema: Schema) -> list[RowSource]:
    """`of_form` is the table as a FORM batch stores it, and `schema` as a sampled one does."""
    sampled = by_line(assessed.sampled)

    def rows(batch: Batch) -> BestRows:
        (extent,) = batch.ranges
        within = [other.table(schema) for other in sampled[batch.store] if other.overlaps(*extent)]
        return BestRows(batch.store, batch.table(of_form), within)

    return [rows(batch) for batch in assessed.screened]


def _files(network: Network, store: Store, tables: list[tuple[Schema, list[RowSource]]]) -> list[FileToWrite]:
    """The tables are listed with the largest first, and so are started in that order."""
    costs = {RANKING.csv: 2 * SLOW_FILE}  # Its numbers are slow to spell. Only the dig sheets take longer.
    return [
        FileToWrite(store, name, costs.get(name, len(tables) - place), schema, sources, parquet_metadata(network))
        for place, (schema, sources) in enumerate(tables)
        for name in [schema.csv] * (schema in AS_CSV) + [schema.parquet]
    ]


def assessed_files(network: Network, assessed: Assessed, store: Store) -> list[FileToWrite]:
    """Those that can be written before the joints are ranked."""
    repeated = [line.store for line in network.lines if line.growth]
    tables: list[tuple[Schema, list[RowSource]]] = [
        (CURVES, _best_rows(assessed, FORM_CURVES, BATCH_CURVES)),
        (DEFECTS, [_defect_rows(network.job, line) for line in network.lines]),
        (SHARES, _best_rows(assessed, BATCH_SHARES, BATCH_SHARES)),
    ]
    for schema in (PRESSURES, JOINTS, FEATURES):
        tables.append((schema, [StoredRows(line.store, schema) for line in network.lines]))
    for schema in (MATCHES, WELDS) if repeated else ():
        tables.append((schema, [StoredRows(line_store, schema) for line_store in repeated]))
    return _files(network, store, tables)


def aggregated_files(network: Network, aggregated: Aggregated, store: Store) -> list[FileToWrite]:
    tables: list[tuple[Schema, list[RowSource]]] = [
        (schema, [StoredRows(aggregated.store, schema)])
        for schema in (RANKING, DIGS, SEGMENTS, LINES, INTERVALS, CONDITIONS, COMING_CONDITIONS, RULES_NOT_APPLIED)
    ]
    explained: list[RowSource] = [StoredRows(batch.store, batch.table(SENSITIVITIES)) for batch in aggregated.explained]
    return _files(network, store, [*tables, (SENSITIVITIES, explained)])
