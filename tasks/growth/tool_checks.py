"""What the digs after a run show of its tool, and the run's readings as they then stand."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relcore.arrays import Flags
from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from relcore.run_comparison.tool_bias import STATED_BIAS_STD
from relcore.sizing.digs import Calibration, Digs, agreement_bounds, calibrate, level_2_verdict
from relcore.sizing.scatter import Scatter, as_stated, scaled, within_the_listing
from relcore.sizing.true_depths import DepthReadings, TrueDepths, true_depths
from tasks.growth.readings import threshold_of
from tasks.job.run import Run
from tasks.storage.records import Dig, DigCheck


@dataclass(frozen=True)
class CheckedRun:
    run: Run
    """With the digs' bias as its `depth_bias`, unless the job states one."""
    defects: pd.DataFrame
    calibration: Calibration | None = None
    record: DigCheck | None = None

    @property
    def bias_std(self) -> float:
        if self.calibration and self.calibration.bias == self.run.depth_bias:
            return self.calibration.bias_std
        return np.nan if self.run.depth_bias is None else STATED_BIAS_STD

    def _counts(self) -> Flags:
        """The rows that show the population of depths. A repair does not change it, and a cluster's members would."""
        return self.defects["status"].isin(["active", "repaired"]).to_numpy()

    @cached_property
    def readings(self) -> DepthReadings:
        """Of every row that has a size."""
        depth, std = (
            (self.defects[name] / self.defects["wall_mm"]).to_numpy() for name in ("depth_mm", "depth_std_mm")
        )
        least = np.where(self._counts(), threshold_of(self.run, depth[self._counts()]), np.inf)
        return DepthReadings(np.nan_to_num(depth), np.nan_to_num(std, nan=1.0), least)

    def scatter(self) -> Scatter:
        depths = self.readings.depth[self._counts()]
        scatter = within_the_listing(depths) if len(depths) else as_stated
        return scaled(scatter, self.calibration.scatter) if self.calibration else scatter

    def true_depths(self) -> TrueDepths:
        """From this run alone, as fractions of the wall."""
        readings, scatter = self.readings.less(self.run.depth_bias or 0), self.scatter()
        few = scaled(as_stated, self.calibration.scatter if self.calibration else 1)
        return true_depths(readings, scatter, few)

    def for_comparison(self) -> pd.DataFrame:
        """The defects, with the sizing error that the digs show."""
        if not self.calibration:
            return self.defects
        readings = self.readings.less(self.run.depth_bias or 0)
        return self.defects.assign(depth_std_mm=self.scatter()(readings.std, readings.depth) * self.defects["wall_mm"])


def _record(line: str, run: Run, dug: pd.DataFrame, calibration: Calibration) -> DigCheck:
    stated = dug["depth_std_mm"] / sizing_std(1.0, run.tolerance_certainty)
    difference = dug["depth_mm"] - dug["field_depth_mm"]
    agrees = difference.abs() <= np.hypot(stated, FIELD_TOLERANCE_MM)
    bounds = agreement_bounds(int(agrees.sum()), len(dug))
    depths = (dug[name] / dug["wall_mm"] for name in ("depth_mm", "field_depth_mm"))
    return DigCheck(
        line=line,
        date=str(run.date) if run.date else None,
        digs=[
            Dig(source_row=row, listed=round(listed, 4), measured=round(measured, 4), agrees=agreement)
            for row, listed, measured, agreement in zip(dug["source_row"], *depths, agrees, strict=True)
        ],
        tolerance=float((stated / dug["wall_mm"]).median()),
        certainty=run.tolerance_certainty,
        agreeing=int(agrees.sum()),
        bounds=list(bounds),
        verdict=level_2_verdict(bounds, run.tolerance_certainty),
        mean_difference=float((difference / dug["wall_mm"]).mean()),
        **calibration._asdict(),
    )


def check_run(line: str, run: Run, defects: pd.DataFrame) -> CheckedRun:
    unchecked, is_dug = CheckedRun(run, defects), defects["field_depth_mm"].notna().to_numpy()
    if not is_dug.any():
        return unchecked
    dug = defects[is_dug]
    field, std = (dug["field_depth_mm"] / dug["wall_mm"]), sizing_std(FIELD_TOLERANCE_MM) / dug["wall_mm"]
    readings = unchecked.readings
    digs = Digs(readings.take(is_dug), field.to_numpy(), std.to_numpy())
    calibration = calibrate(readings.take(~is_dug), digs, unchecked.scatter())
    with_bias = run.model_copy(update={"depth_bias": calibration.bias}) if run.depth_bias is None else run
    return replace(unchecked, run=with_bias, calibration=calibration, record=_record(line, run, dug, calibration))
