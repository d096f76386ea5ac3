"""Reading back a batch's best figures: the sampled ones where a joint has them, and otherwise FORM's."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from tasks.assess.probabilities import BatchToSample, BatchToScreen
from tasks.segment.batches import Batch
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import BETAS, FORM_CURVES, FORM_JOINTS, SAMPLED_CURVES, SAMPLED_JOINTS


@dataclass(frozen=True, eq=False)
class AssessedBatch:
    """A batch that has been screened, with the sampled batches that hold any of its joints."""

    batch: Batch
    screened: Store
    sampled: list[Store]


def assessed_batches(screened: Sequence[BatchToScreen], sampled: Sequence[BatchToSample] = ()) -> list[AssessedBatch]:
    by_line = defaultdict(list)
    for piece in sampled:
        by_line[piece.batch.line].append(piece)

    def within(batch: Batch) -> list[Store]:
        (extent,) = batch.ranges
        return [piece.store for piece in by_line[batch.line] if piece.batch.overlaps(*extent)]

    return [AssessedBatch(piece.batch, piece.store, within(piece.batch)) for piece in screened]


class BestFigures:
    """Every array runs over the batch's joints or defects, and then over the years of its timeline."""

    def __init__(self, assessed: AssessedBatch) -> None:
        self._assessed = assessed
        self.timeline = assessed.batch.settings.timeline

    def _by_year(self, store: Store, schema: Schema, names: Iterable[str]) -> dict[str, np.ndarray]:
        table = store.arrow(schema, sorted(set(names)))
        return {name: table[name].to_numpy().reshape(-1, len(self.timeline.years)) for name in table.column_names}

    @cached_property
    def _screened(self) -> pd.DataFrame:
        return self._assessed.screened.table(FORM_JOINTS)

    @cached_property
    def _sampled(self) -> pd.DataFrame:
        """The joints of the sampled batches, end to end. `place` is each one's place in this batch, or −1."""
        parts = [store.table(SAMPLED_JOINTS) for store in self._assessed.sampled]
        joints = pd.concat(parts or [SAMPLED_JOINTS.to_pandas(SAMPLED_JOINTS.empty())])
        return joints.assign(place=pd.Index(self._screened["joint_index"]).get_indexer(joints["joint_index"]))

    def _replaced(self, values: np.ndarray, sampled: np.ndarray) -> np.ndarray:
        places: Integers = self._sampled["place"].to_numpy()
        values = values.copy()
        values[places[places >= 0]] = sampled[places >= 0]
        return values

    @cached_property
    def joints(self) -> pd.DataFrame:
        """The columns of `FORM_JOINTS` and `SAMPLED_JOINTS`, and each joint's `method`."""
        joints = self._screened.assign(samples=0, sampling_error=np.nan, annual_rupture_se=np.nan)
        for name in SAMPLED_JOINTS.columns:
            joints[name] = self._replaced(joints[name].to_numpy(), self._sampled[name].to_numpy())
        is_sampled = joints.index.isin(self._sampled["place"])
        return joints.assign(method=pd.Categorical.from_codes(is_sampled.astype(np.int8), ["form", "sampled"]))

    def curves(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Any columns of `FORM_CURVES` or `SAMPLED_CURVES`. With `_form` at its end, a figure is always FORM's."""
        bare = {name: name.removesuffix("_form").removesuffix("_se") for name in names}
        form = self._by_year(self._assessed.screened, FORM_CURVES, bare.values())
        curves = {name: form[bare[name]] for name in names}
        curves |= {name: np.full_like(curves[name], np.nan) for name in names if name.endswith("_se")}
        replaced = [name for name in names if name in SAMPLED_CURVES.columns]
        if parts := [self._by_year(store, SAMPLED_CURVES, replaced) for store in self._assessed.sampled]:
            for name in replaced:
                curves[name] = self._replaced(curves[name], np.concatenate([part[name] for part in parts]))
        return curves

    def betas(self) -> dict[str, Floats]:
        """By mode: each defect's reliability index, which is always FORM's."""
        return self._by_year(self._assessed.screened, BETAS, BETAS.columns)
