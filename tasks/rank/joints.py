"""From a batch's probabilities to its tables: each joint's figures and curves, and each defect's contribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import BASES, FORM_ALLOWANCE, Annual, annual_probabilities, yearly_part, years_to_target
from relcore.decision.targets import NEAR_A_TARGET, SAFETY_CLASSES, impact_radius
from relcore.joint.model import Curves, Defects
from relcore.joint.sampling.estimate import Sampled
from relcore.joint.sensitivity import defect_contributions
from tasks.job.line_settings import LineSettings
from tasks.storage.parquet import to_arrow
from tasks.storage.result_tables import FIGURES
from tasks.storage.tables import BATCH_SHARES, CONSEQUENCES

_FORM_AT_WORST = 4.0
"""On a real line, FORM's lowest yearly figure is a quarter of the true one (see docs/method.md)."""


def joint_targets(table: pd.DataFrame, defects: Defects) -> Floats:
    """By mode and joint: the strictest of its defects'."""
    return np.minimum.reduceat(table[["leak_target", "target"]].to_numpy().T, defects.joint_starts[:-1], axis=1)


@dataclass(frozen=True)
class Figures:
    """One method's probabilities."""

    cumulative: Floats
    """By mode (leak, then burst), joint and the timeline's times."""
    settings: LineSettings
    have_leaked: Flags

    @cached_property
    def annual(self) -> Annual:
        leak, burst = self.cumulative
        return annual_probabilities(leak, burst, self.settings.timeline, self.settings.basis, self.have_leaked)

    @cached_property
    def by_year(self) -> Floats:
        """The `FIGURES`, by joint and the timeline's years."""
        return np.stack([*self.cumulative[..., self.settings.timeline.now], self.annual.leak, self.annual.burst])


class BatchResults:
    """A batch's defects with their joints' best figures: the `sampled` ones if there are any, and otherwise FORM's."""

    def __init__(
        self,
        table: pd.DataFrame,
        defects: Defects,
        form: Curves,
        settings: LineSettings,
        sampled: Sampled | None = None,
    ) -> None:
        self.table, self.curves, self.settings, self.sampled = table, form, settings, sampled
        self.starts, have_leaked = defects.joint_starts, defects.have_leaked()
        self.form = self.best = Figures(
            np.stack([form.leak.probability, form.burst.probability]), settings, have_leaked
        )
        if sampled:
            self.best = Figures(sampled.cumulative, settings, have_leaked)
        self._rupture = (sampled or form).rupture
        self._allowance = np.ones(2) if sampled else FORM_ALLOWANCE
        self._converged = np.isinf(form.unconverged_from) & ~np.isnan(self.best.by_year).any(axis=(0, 2))
        self.method = "sampled" if sampled else "form"
        self.targets = joint_targets(table, defects)
        self._joints = np.arange(len(self.starts) - 1)

    def over_joint(self, function: np.ufunc, name: str) -> np.ndarray:
        """Reduce a column over each joint's defects, as by `np.minimum`."""
        return function.reduceat(self.table[name].to_numpy(), self.starts[:-1])

    @cached_property
    def _excess(self) -> Floats:
        """Yearly figure over target, by mode, joint and year."""
        return self.best.by_year[2:] / self.targets[..., None]

    @property
    def excess_with_allowance(self) -> Floats:
        return self._excess * self._allowance[:, None, None]

    @cached_property
    def is_due_anyway(self) -> Flags:
        """By the fixed rule, or because a solve failed."""
        return self.over_joint(np.logical_or, "immediate_repair") | ~self._converged

    @cached_property
    def _deciding_year(self) -> Integers:
        """The first year over a target or, with none, the nearest to one."""
        worst = self.excess_with_allowance.max(axis=0)
        return np.where((worst > 1).any(axis=1), (worst > 1).argmax(axis=1), worst.argmax(axis=1))

    def _years_to(self, targets: Floats) -> Floats:
        """Zero for a joint that the fixed rule condemns, or whose solves failed. NaN if neither is ever crossed."""
        years, annual = self.settings.timeline.years, self.best.by_year[2:]
        crossing = np.minimum(*(years_to_target(annual[mode], targets[mode], years) for mode in (0, 1)))
        return np.where(self.is_due_anyway, 0.0, np.where(np.isinf(crossing), np.nan, crossing))

    @cached_property
    def years_to_target(self) -> Floats:
        """Where the figures are FORM's, this allows for their being low."""
        return self._years_to(self.targets / self._allowance[:, None])

    def _worst_by_rule(self) -> Integers:
        """Each joint's defect with the highest ERF, of those that need immediate repair if any does."""
        sizes, firsts = np.diff(self.starts), self.starts[:-1]
        may_be = self.table["immediate_repair"] == np.repeat(self.over_joint(np.logical_or, "immediate_repair"), sizes)
        erf = np.where(may_be, self.table["erf"], -np.inf)
        is_worst = erf == np.repeat(np.maximum.reduceat(erf, firsts), sizes)
        return np.maximum.reduceat(np.where(is_worst, np.arange(len(erf)), -1), firsts)

    def _governing(self, by_burst: Flags) -> pd.DataFrame:
        """The defect with the lowest β in the deciding mode and year, unless another needs immediate repair."""
        at = self._joints, self.settings.timeline.next_year[self._deciding_year]
        by_beta = np.where(by_burst, self.curves.burst.governing[at], self.curves.leak.governing[at])
        immediate, by_rule = self.table["immediate_repair"].to_numpy(), self._worst_by_rule()
        return self.table.iloc[np.where((by_beta < 0) | (immediate[by_rule] & ~immediate[by_beta]), by_rule, by_beta)]

    def joint_figures(self) -> pd.DataFrame:
        excess = self._excess[:, self._joints, self._deciding_year]
        by_burst = excess[1] * self._allowance[1] >= excess[0] * self._allowance[0]
        defect, leak = self._governing(by_burst), self.best.by_year[2, :, 0]
        maop, diameter = self.over_joint(np.maximum, "maop_mpa"), self.over_joint(np.maximum, "diameter_mm")
        consequences = {name: self.over_joint(np.maximum, name) for name in CONSEQUENCES}
        by_mode = leak, *(self._split[f"annual_{kind}"][:, 0] for kind in ("large_leak", "rupture"))
        columns = {
            **{name: defect[name].array for name in ("joint_index", "distance_m", "offset_m", "clock_deg")},
            **{name: defect[name].array for name in ("length_mm", "members")},
            **dict.fromkeys(("annual_leak_se", "annual_burst_se"), np.nan),  # Unless the figures have them.
            "annual_leak_form": self.form.annual.leak[:, 0],
            "annual_burst_form": self.form.annual.burst[:, 0],
            **{name: values[:, 0] for name, values in self._figures().items() if name.startswith("annual")},
            "leak_target": self.targets[0],
            "target": self.targets[1],
            "years_to_target": self.years_to_target,
            "years_without_allowance": self._years_to(self.targets),
            "years_until_near": self._years_to(self.targets / NEAR_A_TARGET / _FORM_AT_WORST),
            "failed_so_far": np.where(self.best.have_leaked, np.nan, self.best.by_year[:2, :, 0].sum(axis=0)),
            "governing_mode": pd.Categorical.from_codes(by_burst.astype(np.int8), ["leak", "burst"]),
            "governing_row": defect["source_row"].array,
            "depth_percent": np.round(100 * defect["depth_mm"] / defect["wall_mm"], 6).array,
            "over_target_by": excess.max(axis=0),
            "immediate_repair": self.over_joint(np.logical_or, "immediate_repair"),
            "burst_pressure_mpa": self.over_joint(np.minimum, "burst_pressure_mpa"),
            "erf": self.over_joint(np.maximum, "erf"),
            "maop_mpa": maop,
            **consequences,
            "expected_loss": sum(map(np.multiply, by_mode, consequences.values())),
            "annual_rupture_se": self.sampled.rupture_error if self.sampled else np.nan,
            "impact_radius_m": impact_radius(diameter, maop) if self.settings.carries_gas else np.nan,
            "safety_class": pd.Categorical.from_codes(self.over_joint(np.maximum, "safety_class"), SAFETY_CLASSES),
            "method": self.method,
            "basis": pd.Categorical.from_codes(self.best.annual.basis[:, 0], BASES),
            "converged": self._converged,
            "samples": self.sampled.samples if self.sampled else 0,
            "sampling_error": self.sampled.worst_error if self.sampled else np.nan,
            "first_row": self.table.index[self.starts[:-1]],
            "rows": np.diff(self.starts),
        }
        return pd.DataFrame(columns)

    @cached_property
    def _split(self) -> dict[str, Floats]:
        """The burst's two parts, by joint and year."""
        timeline, (_, burst, _, annual_burst) = self.settings.timeline, self.best.by_year
        rupture = self._rupture[:, timeline.now]
        annual = yearly_part(self._rupture, self.best.cumulative[1], self.best.annual, timeline)
        cumulative = {"p_large_leak": burst - rupture, "p_rupture": rupture}
        return cumulative | {"annual_large_leak": annual_burst - annual, "annual_rupture": annual}

    def _figures(self) -> dict[str, Floats]:
        kinds = {"": self.best.by_year}
        if self.sampled:
            kinds |= {"_se": self.sampled.errors, "_form": self.form.by_year}
        return self._split | {
            name + suffix: figure for suffix, kind in kinds.items() for name, figure in zip(FIGURES, kind, strict=True)
        }

    def curves_table(self) -> pa.Table:
        reported = self.settings.timeline.reported
        joints = to_arrow(
            self.table[["line", "joint", "joint_index"]].iloc[self.starts[:-1]].assign(method=self.method)
        )
        for name in ("line", "joint", "method"):  # As codes, they are quicker to repeat and to write.
            joints = joints.set_column(joints.column_names.index(name), name, joints[name].dictionary_encode())
        table = joints.take(np.repeat(self._joints, len(reported)))
        table = table.append_column("year", [np.tile(self.settings.timeline.years[reported], len(joints))])
        for name, values in self._figures().items():
            table = table.append_column(name, pa.array(values[:, reported].ravel(), from_pandas=name.endswith("_se")))
        return table

    def shares(self) -> pd.DataFrame:
        """Each defect's contribution, at the end of its joint's deciding year."""
        year = np.repeat(self._deciding_year, np.diff(self.starts))
        at = np.arange(len(year)), self.settings.timeline.next_year[year]
        return self.table[[name for name in BATCH_SHARES.columns if name in self.table]].assign(
            year=self.settings.timeline.years[year],
            leak_share=defect_contributions(self.curves.leak.beta[at], self.starts),
            burst_share=defect_contributions(self.curves.burst.beta[at], self.starts),
        )
