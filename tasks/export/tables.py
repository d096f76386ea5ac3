"""The result tables, which workers put together from the earlier stages' tables, a part at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from tasks.assess.best_figures import AssessedBatch, BestFigures
from tasks.export.result_file import SLOW_FILE, ResultFile
from tasks.growth.sizes import how_it_grows, rates_of
from tasks.job.line_settings import LineSettings, line_settings
from tasks.rank.explanation import Explanation
from tasks.rank.ranking import Ranking
from tasks.storage import result_tables as results
from tasks.storage import tables
from tasks.storage.csv_files import write_csv
from tasks.storage.network import IngestedLine, Network
from tasks.storage.parquet import to_arrow, write_parquet
from tasks.storage.result_files import AS_CSV
from tasks.storage.schema import Schema
from tasks.storage.store import Store

_NAMES = ["line", "joint", "method"]
_CURVE_FIGURES = [name for name in results.CURVES.columns if name not in (*_NAMES, "year")]


class StoredRows(NamedTuple):
    store: Store
    schema: Schema

    def parts(self) -> Iterator[pa.Table]:
        return self.store.parts(self.schema, coded=self.schema not in AS_CSV)


class CurveRows(NamedTuple):
    """A batch's best curves, with a row for each joint and step."""

    assessed: AssessedBatch

    def table(self, figures: Sequence[str]) -> pa.Table:
        best = BestFigures(self.assessed)
        steps = best.timeline.reported
        names = to_arrow(best.joints[_NAMES])
        rows = np.repeat(np.arange(len(names)), len(steps))
        columns = {name: names[name].dictionary_encode().take(rows) for name in _NAMES}  # Codes are quicker to repeat.
        columns["year"] = np.tile(best.timeline.years[steps], len(names))
        for name, values in best.curves(figures).items():
            columns[name] = pa.array(values[:, steps].ravel(), from_pandas=name.endswith("_se"))
        return pa.table(columns)

    def parts(self) -> Iterator[pa.Table]:
        yield self.table(_CURVE_FIGURES)


class DefectRows(NamedTuple):
    """The newest listing's defects, with what each stage has found of them, and the rates that were assessed."""

    line: IngestedLine
    settings: LineSettings
    growth_source: str

    def _growth(self) -> pd.DataFrame:
        growth = self.line.table(tables.DEFECT_GROWTH).join(self.line.table(tables.INGESTED_DEFECTS, ["repair"]))
        growth = growth.assign(**how_it_grows(growth)).drop(columns="repair")
        rate = rates_of(growth, self.settings).depth
        growth = growth.assign(growth_mm_per_yr=rate.mean, growth_std_mm_per_yr=rate.std)
        if self.settings.has_own_rates:
            return growth
        sources = pd.Categorical.from_codes(growth["growing_sides"], ["manufacturing", self.growth_source])
        return growth.assign(growth_source=sources, growth_lag_years=0.0)

    def parts(self) -> Iterator[pa.Table]:
        schemas = tables.INGESTED_DEFECTS, tables.DEFECT_GROUPS, tables.DEFECT_RULINGS
        parts = [self.line.store_of(schema).arrow(schema, coded=True) for schema in schemas]
        yield side_by_side(*parts, to_arrow(self._growth())).slice(0, self.line.listing.defects)


RowSource: TypeAlias = StoredRows | CurveRows | DefectRows


def side_by_side(*parts: pa.Table) -> pa.Table:
    """Tables that are row for row, as one."""
    return pa.table({name: part[name] for part in parts for name in part.column_names})


@dataclass(frozen=True, eq=False)
class FileToWrite(ResultFile):
    schema: Schema
    sources: Sequence[RowSource]
    metadata: dict[str, str]

    def parts(self) -> Iterator[pa.Table]:
        return (part.select(list(self.schema.columns)) for source in self.sources for part in source.parts())

    def write(self, file: BinaryIO) -> None:
        if self.name == self.schema.csv:
            write_csv(self.schema.columns, lambda: map(self.schema.checked, self.parts()), file)
        else:
            write_parquet(self.schema, self.parts(), file, metadata=self.metadata)


def parquet_metadata(network: Network) -> dict[str, str]:
    """The lines that are not assessed, so that a program that reads one table alone can learn of them."""
    return {"relcore_lines_not_assessed": json.dumps(list(network.failures))} if network.failures else {}


def _line_rows(lines: Sequence[IngestedLine], schema: Schema) -> list[StoredRows]:
    return [StoredRows(line.store_of(schema), schema) for line in lines]


def tables_to_write(
    network: Network, ranking: Ranking, explanation: Explanation, network_tables: Store, store: Store
) -> list[FileToWrite]:
    job = network.job
    lines = network.lines
    defects = [DefectRows(line, line_settings(job, line.line), job.growth_source(line.line)) for line in lines]
    sources: list[tuple[Schema, Sequence[RowSource]]] = [  # The largest are first, and are started first.
        (results.CURVES, [CurveRows(piece.assessed) for piece in ranking.judged]),
        (results.DEFECTS, defects),
        (results.SHARES, [StoredRows(piece.store, results.SHARES) for piece in ranking.judged]),
        (results.SENSITIVITIES, [StoredRows(piece.store, results.SENSITIVITIES) for piece in explanation.explained]),
        (results.PRESSURES, _line_rows(lines, results.PRESSURES)),
        (results.CRACKS, _line_rows(lines, results.CRACKS)),
        (results.JOINTS, _line_rows(lines, results.JOINTS)),
        (results.FEATURES, [StoredRows(line.runs[-1], tables.LISTED_FEATURES) for line in lines]),
    ]
    if repeated := [line for line in lines if line.growth]:
        sources += [
            (schema, _line_rows(repeated, schema)) for schema in (results.MATCHES, results.WELDS, results.CARRIED)
        ]
    sources += [(schema, [StoredRows(network_tables, schema)]) for schema in results.OF_THE_NETWORK]
    costs = {results.RANKING.csv: 2 * SLOW_FILE}  # Its numbers are slow to spell.
    return [
        FileToWrite(store, name, costs.get(name, len(sources) - place), schema, rows, parquet_metadata(network))
        for place, (schema, rows) in enumerate(sources)
        for name in [schema.csv] * (schema in AS_CSV) + [schema.parquet]
    ]
