"""All that the steps have made. The curves stay in the working folder, and are read a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.aggregate.plan import Tables
from tasks.common.verify import Verify
from tasks.ingest.network import Network
from tasks.segment.batches import SENSITIVITIES, Batch, by_line


@dataclass(frozen=True)
class Findings:
    network: Network
    verify: Verify
    screened: list[Batch]
    sampled: list[Batch]
    explained: list[Batch]
    tables: Tables
    counts: dict[str, int]
    """Of the batches that were computed, and that were reused."""
    first_rows: list[int]
    """Where each of the most urgent joints starts, in its line's table of assessed defects."""

    def parts(self, name: str) -> Iterator[pa.Table]:
        """Each batch's table, with the rows of its sampled joints in place of FORM's."""
        if name == SENSITIVITIES:
            yield from (each.store.arrow(each.file(name)) for each in self.explained)
            return
        sampled_batches = by_line(self.sampled)
        for batch in self.screened:
            table, ((start, stop),) = batch.store.arrow(batch.file(name)), batch.ranges
            if within := [each for each in sampled_batches[batch.store] if each.overlaps(start, stop)]:
                sampled = pa.concat_tables(each.store.arrow(each.file(name)) for each in within)
                replaced = pc.is_in(table["joint_index"], sampled["joint_index"])
                sampled = sampled.filter(pc.is_in(sampled["joint_index"], table["joint_index"]))
                table = pa.concat_tables([table.filter(pc.invert(replaced)), sampled]).sort_by("joint_index")
            yield table

    def of_joint(self, name: str, place: int) -> pd.DataFrame:
        """The rows of the joint at this place in the ranking, from 0."""
        joint, row = self.tables.ranking.iloc[place], self.first_rows[place]
        (store,) = (each.store for each in self.network.lines if each.line.name == joint["line"])
        batches = self.explained if name == SENSITIVITIES else self.sampled + self.screened
        batch = next(each for each in batches if each.store == store and each.overlaps(row, row + 1))
        table = store.arrow(batch.file(name))
        return table.filter(pc.equal(table["joint"], joint["joint"])).to_pandas()
