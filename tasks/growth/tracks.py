"""From a line's matched runs to each defect's track of readings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.evidence.mill_labels import gain_beyond_sizing
from relcore.evidence.tracks import Tracks
from relcore.pipe.sizing import DEPTH_TOLERANCE, sizing_std
from relcore.run_comparison.links import CREDIBLE
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.comparison import Comparison
from tasks.growth.run_tables import RunTables
from tasks.ingest.defects import is_corrosion
from tasks.job.run import Run
from tasks.job.variables import Variable

_MOST_READINGS = 5
"""A track goes back so many runs. Older readings say little of today's rate, and each one costs time."""
_ENOUGH_TO_SHOW_A_THRESHOLD = 30
"""The shallowest of so many depths is about the tool's reporting threshold. That of fewer is taken in proportion."""
_STRAY_FRACTION = 0.002
"""So many of the shallowest rows are passed over, for a vendor may list a few that are under its threshold."""
_HIGHEST_THRESHOLD = 0.3
"""As a fraction of the wall. No tool's threshold is higher: such a listing is an extract."""
_OVER_THE_THRESHOLD = 0.004
"""Some tools list shallower defects at the threshold, so it is put just over that, by less than its rounding."""
_LEAST_SIZING_STD = 0.002
"""As a fraction of the wall. Even a depth that the job calls exact has been rounded."""


def _threshold(run: Run, depths: pd.Series) -> float:
    """A run's reporting threshold, as a fraction of the wall: the job's, or else its shallowest listed depth."""
    lowest = run.reporting_threshold
    if lowest is None:
        shallowest = min(depths.quantile(_STRAY_FRACTION, "lower"), _HIGHEST_THRESHOLD) if len(depths) else 0
        lowest = shallowest * min(len(depths) / _ENOUGH_TO_SHOW_A_THRESHOLD, 1)
    return lowest + _OVER_THE_THRESHOLD


def _listed(tables: RunTables, before: Comparison | None, depth: Variable) -> pd.DataFrame:
    """One run's readings. `previous` is a place among the run before's. A spread of the job's holds for every run."""
    features = tables.features
    wall = features["wall_mm"]
    stated = depth.std if depth.cov is None else depth.cov * features["depth_mm"].mean()
    table = features[["joint_index", "wall_mm", "length_mm"]].assign(
        row=features.index,
        depth=features["depth_mm"] / wall,
        std=np.maximum((features["depth_std_mm"] if stated is None else stated) / wall, _LEAST_SIZING_STD),
        measured=features["field_depth_mm"] / wall,
        is_internal=features["surface"] == "internal",
        is_corrosion=is_corrosion(features["kind"]),
        is_open=(features["status"] == "active") & ~features["was_recoated"],
    )
    if before is None:
        return table.assign(previous=-1, confidence=0.0, is_new=False)
    return table.assign(
        previous=np.where(before.deepest[1], before.of_link(before.links.old, -1), -1),
        confidence=before.of_link(before.links.confidence, 0.0) * before.deepest[1],
        is_new=(before.deepest[0] < 0) & before.was_inspected(),
        is_open=table["is_open"] & ~before.pipe.is_doubtful,
    )


class LineTracks:
    """A track for every defect of every run. A cluster stands for its listed members.

    `rows` has each one's `run`, its `row` in that run's table, whether it `is_last`, as no later run goes on with it,
    and whether it `has_grown` although some run calls it manufacturing. `stds` are each run's usual sizing error.
    """

    def __init__(
        self, tables: Sequence[RunTables], comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable
    ) -> None:
        parts = [_listed(own, before, depth) for own, before in zip(tables, [None, *comparisons], strict=True)]
        self.stds = np.nan_to_num([part["std"].median() for part in parts], nan=sizing_std(DEPTH_TOLERANCE))
        self._biases = np.array([run.depth_bias or 0 for run in runs])
        self._thresholds = np.array([_threshold(run, part["depth"]) for run, part in zip(runs, parts, strict=True)])
        self._years = np.array([(run.date - runs[0].date).days / DAYS_PER_YEAR if run.date else 0 for run in runs])  # type: ignore[operator]
        every = pd.concat([part.assign(run=run) for run, part in enumerate(parts)], ignore_index=True)
        firsts = np.cumsum([0, 0, *map(len, parts)])
        previous = np.where(every["previous"] < 0, -1, every["previous"] + firsts[every["run"]])
        joint = 2 * (every["run"] * (every["joint_index"].max() + 1) + every["joint_index"]) + every["is_internal"]
        places = [np.argsort(joint.to_numpy(), kind="stable")]
        for _ in range(min(len(runs), _MOST_READINGS) - 1):
            places.append(np.append(previous, -1)[places[-1]])
        self._every = every.assign(joint=joint)
        self._places = np.transpose(places)
        rows = self._every.iloc[places[0]].reset_index(drop=True)
        tracks = self._tracks(rows)
        labels = self.by_reading("is_corrosion")
        is_mill = (labels == 0).any(axis=1)
        gained = gain_beyond_sizing(tracks, is_mill)
        self.tracks = tracks._replace(grows=np.where((labels == 1).any(axis=1), 1.0, gained))
        self.rows = rows[["run", "row"]].assign(
            is_last=~np.isin(places[0], previous), has_grown=is_mill & (gained == 1)
        )

    def by_reading(self, name: str) -> Floats:
        """A column of the listings, by track and reading."""
        return np.append(self._every[name].to_numpy(dtype=float), np.nan)[self._places]

    def sure_gains(self, run: int, back: int) -> tuple[Floats, Floats]:
        """The gains in depth over so many runs up to this one, and their errors, of surely matched open corrosion."""
        tracks = self.tracks.take(self.tracks.run[:, 0] == run)
        is_sure = (tracks.confidence[:, : back + 1] > CREDIBLE).all(axis=1)
        tracks = tracks.take(is_sure & tracks.is_open & (tracks.grows == 1))
        return tracks.best[:, 0] - tracks.best[:, back], np.hypot(tracks.std[:, 0], tracks.std[:, back])

    def _tracks(self, rows: pd.DataFrame) -> Tracks:
        """Where an earlier run gives another wall, its depth counts in mm or as a fraction, whichever is shallower."""
        wall = rows["wall_mm"].to_numpy(dtype=float)
        thinner = np.fmin(self.by_reading("wall_mm") / wall[:, None], 1)
        run = np.maximum(rows["run"].to_numpy()[:, None] - np.arange(self._places.shape[1]), 0)
        std = self.by_reading("std")
        return Tracks(
            depth=thinner * self.by_reading("depth") - self._biases[run],
            std=np.where(np.isnan(std), self.stds[run], std),
            measured=thinner * self.by_reading("measured"),
            threshold=thinner * self._thresholds[run] - self._biases[run],
            run=run,
            years=self._years[run] - self._years[run[:, :1]],
            confidence=np.c_[np.ones(len(wall)), np.nan_to_num(self.by_reading("confidence")[:, :-1])],
            wall=wall,
            length=rows["length_mm"].to_numpy(dtype=float),
            joint=rows["joint"].to_numpy(dtype=np.int64),
            grows=np.ones(len(wall)),
            **{name: rows[name].to_numpy(dtype=bool) for name in ("is_internal", "is_new", "is_open")},
        )
