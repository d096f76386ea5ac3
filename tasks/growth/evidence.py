"""The model of one line, fitted to its runs and digs: its defects' depths and rates, and its tools' errors."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags
from relcore.evidence.constants import CONSTANTS, KNOTS
from relcore.evidence.fit import fit_line, one_run
from relcore.evidence.parameters import LineModel, site_of
from relcore.evidence.posterior import posterior
from tasks.growth.tracks import LineTracks
from tasks.job.line import Line

_DIGITS = 6
"""Rounded to these, equal defects have equal figures wherever they stand in a table, and are solved once."""


class FittedLine:
    """The line must have a defect in some run."""

    def __init__(self, line: Line, followed: LineTracks) -> None:
        self._followed = followed
        self._tracks = followed.tracks.take(followed.rows["is_last"].to_numpy())
        has_stated_bias = np.array([run.depth_bias is not None for run in line.runs_in_order])
        age = line.age_at(line.newest_run)
        self._model = LineModel(self._tracks, followed.stds, has_stated_bias, age, CONSTANTS)
        self._fitted = fit_line(self._model, self._tracks)

    @property
    def scalars(self) -> dict[str, float]:
        return self._model.scalars(self._fitted.unknowns)

    def tool(self, run: int, only_dug: bool = False) -> dict[str, float]:
        """The run's `bias`, `bias_std` and `scatter`, on average over its defects. The last is over the usual one."""
        own = one_run(self._followed.tracks.take(self._followed.tracks.run[:, 0] == run), run)
        own = own.take(~np.isnan(own.measured[:, 0])) if only_dug else own
        shares = site_of(own).knots.sum(axis=0) / max(len(own.wall), 1)
        model, unknowns = self._model, self._fitted.unknowns
        knots = slice(run * len(KNOTS), (run + 1) * len(KNOTS))
        return {
            "bias": float(shares @ model.biases(unknowns)[run]),
            "bias_std": float(np.sqrt(shares @ self._fitted.covariance_of(model.biases)[knots, knots] @ shares)),
            "scatter": float(shares @ (model.scatters(unknowns)[run] / CONSTANTS.scatter)),
        }

    def by_defect(self, also: Flags) -> pd.DataFrame:
        """By run and row, in mm: each track that ends there, and `also` these, which a later run goes on with."""
        rows = self._followed.rows
        is_last = rows["is_last"].to_numpy()
        tracks = self._followed.tracks
        tracks = tracks._replace(is_open=tracks.is_open & is_last).take(is_last | also)
        found = posterior(self._model, self._fitted, tracks)
        other = found.other_std * tracks.wall
        columns = {
            "true_depth_mm": found.depth * tracks.wall,
            "true_depth_std_mm": np.hypot(other, found.lag * found.rate_std),
            "other_std_mm": other,
            "shared_std_mm": found.shared_std * tracks.wall,
            "growth_mm_per_yr": found.rate,
            "growth_std_mm_per_yr": found.rate_std,
            "growth_lag_years": found.lag,
            "shared_spread": found.shared_spread,
        }
        table = pd.DataFrame(columns, pd.MultiIndex.from_frame(rows.loc[is_last | also, ["run", "row"]]))
        return table.round(_DIGITS).assign(grows=tracks.grows > 0)
