"""Answering a file's questions by reading it with each option, and seeing what comes of it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import InputError
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.settings.points import Option, Question, Settings, merged, with_settings
from tasks.ingest.listing.settings.sheets import ListingFile
from tasks.ingest.listing.tables.reading import DiameterAt, Listing, NoWall, attempt
from tasks.job.run import Run

_MOST_ATTEMPTS = 120
"""This bounds the time on a file that no settings can cure."""
_MOST_FAULTY = 0.2
"""Of the metal-loss rows. More show a wrong column or unit, and not slips in the file."""
_MEDIAN_LENGTH_MM, _LEAST_DEEPEST = (2, 3000), 0.02
"""Any real listing has its median length in this range, and some defect deeper than this share of the wall."""
_FITS, _MISFITS = 0.01, 0.02
"""How far our pressures scatter about a fixed multiple of the vendor's. Rounding alone gives less than the first."""
_FEWEST_PRESSURES = 3


def _changes_sizes(key: tuple[str, ...]) -> bool:
    return key[0] in ("columns", "decimal", "features") and key[-1] not in ("surface", "dimension_class", "run")


class Step(NamedTuple):
    question: Question
    option: Option | None
    """None if the question has no option left to try."""


@dataclass(frozen=True)
class Reading:
    """Where a series of answers leads."""

    steps: tuple[Step, ...]
    place: Place
    listing: Listing | None = None
    error: InputError | None = None

    @property
    def settings(self) -> Settings:
        return merged(*(step.option.settings for step in self.steps if step.option))

    @property
    def faulty_rows(self) -> int:
        return int((self.listing.defects["status"] == "set-aside").sum()) if self.listing else 0

    @property
    def flaw(self) -> str | None:
        """Why the listing cannot be believed. Only the settings that change what a cell means are on trial."""
        if self.listing and not len(self.listing.defects) and any(key[0] == "select" for key in self.settings):
            return "no metal loss"
        if self.listing is None or not any(map(_changes_sizes, self.settings)):
            return None
        defects, joints = self.listing.defects, self.listing.joints
        sound = defects[defects["status"] != "set-aside"]
        if self.faulty_rows > max(_MOST_FAULTY * len(defects), 1) or (len(defects) and not len(sound)):
            return "many rows that cannot be right"
        places_rows = any(key[-1] in ("distance", "offset", "joint", "decimal") for key in self.settings)
        if places_rows and self.listing.long_joints > _MOST_FAULTY * len(joints):
            return "joints that are far longer than any pipe"
        if len(sound) and not _MEDIAN_LENGTH_MM[0] <= sound["length_mm"].median() <= _MEDIAN_LENGTH_MM[1]:
            return f"defects that are typically {sound['length_mm'].median():.3g} mm long"
        if len(sound) and (sound["depth_mm"] / sound["wall_mm"]).max() < _LEAST_DEEPEST:
            return f"no defect over {_LEAST_DEEPEST:.0%} deep"
        return None

    @property
    def is_plausible(self) -> bool:
        """One with no wall is, as far as it goes."""
        return not self.error and all(step.option for step in self.steps) and self.flaw is None


class Trials:
    """The readings of one file."""

    def __init__(self, run: Run, diameter_at: DiameterAt | None) -> None:
        self.run, self._diameter_at = run, diameter_at
        self._file, self._attempts = ListingFile(run), itertools.count(1)

    def _attempt(self, steps: tuple[Step, ...]) -> tuple[Reading, Question | None]:
        reading = Reading(steps, Place(self.run.path))
        try:
            run = with_settings(self.run, reading.settings)
            return replace(reading, listing=attempt(self._file, run, reading.place, self._diameter_at)), None
        except Question as question:
            return reading, question.with_traceback(None)  # Its frames would keep the whole sheet in memory.
        except NoWall:
            return reading, None
        except InputError as error:
            return replace(reading, error=error.with_traceback(None)), None

    def _readings(self, steps: tuple[Step, ...], all_strengths: bool = False) -> Iterator[Reading]:
        """Every reading that starts with these answers, the best options first."""
        reading, question = self._attempt(steps)
        if question is None:
            yield reading
            return
        options = [
            option for option in question.options if merged(reading.settings, option.settings) != reading.settings
        ]
        if not (all_strengths and question.bears_on_strength):
            options = [option for option in options if option.is_likely][: 1 if all_strengths else None]
        has_tried = False
        for option in itertools.takewhile(lambda _: next(self._attempts) <= _MOST_ATTEMPTS, options):
            has_tried = True
            yield from self._readings((*steps, Step(question, option)), all_strengths)
        if not has_tried:
            yield replace(reading, steps=(*steps, Step(question, None)))

    def best(self, steps: tuple[Step, ...] = ()) -> Reading:
        """The first that is plausible or, if none is, the first."""
        readings = self._readings(steps)
        first = next(readings)
        return next((reading for reading in itertools.chain([first], readings) if reading.is_plausible), first)

    def alternatives(self, best: Reading) -> Iterator[Reading]:
        """The plausible readings that answer one open question otherwise, with no more faulty rows."""
        for number, (question, chosen) in enumerate(best.steps):
            later = (
                question.options[question.options.index(chosen) + 1 :] if chosen and question.evidence is None else []
            )
            for option in (option for option in later if option.is_likely):
                reading = self.best((*best.steps[:number], Step(question, option)))
                is_other_data = any(key[0] in ("sheet", "select") for key in option.settings)
                if (
                    reading.listing
                    and reading.is_plausible
                    and (is_other_data or reading.faulty_rows <= best.faulty_rows)
                ):
                    yield reading

    def _misfit(self, reading: Reading) -> float:
        """The steel and the pressure's unit only scale a failure pressure, so neither need be known."""
        if reading.listing is None or not reading.is_plausible:
            return np.inf
        defects, theirs = reading.listing.defects, reading.listing.vendor_pressures
        diameter = defects["diameter_mm"].to_numpy()
        if self._diameter_at:
            diameter = np.where(np.isnan(diameter), self._diameter_at(defects["distance_m"].to_numpy()), diameter)
        wall, depth, length = (defects[f"{name}_mm"].to_numpy() for name in ("wall", "depth", "length"))
        misfits = [np.inf]
        for model in ("modified-b31g", "original-b31g"):
            with np.errstate(all="ignore"):
                ratio = np.log(BURST_MODELS[model].formula(diameter, wall, np.ones_like(wall), depth, length) / theirs)
            if (ratio := ratio[np.isfinite(ratio)]).size >= _FEWEST_PRESSURES:
                misfits.append(float(np.quantile(np.abs(ratio - np.median(ratio)), 0.9)))
        return min(misfits)

    def checked_by_pressures(self, best: Reading) -> Reading:
        """Where the vendor's pressures follow from one choice of units and from no other, that choice is settled."""
        start = next((i for i, step in enumerate(best.steps) if step.question.bears_on_strength), None)
        if start is None or best.listing is None or np.isnan(best.listing.vendor_pressures).all():
            return best
        tried = [(self._misfit(reading), reading.steps) for reading in self._readings(best.steps[:start], True)]
        least, steps = min(tried, key=lambda pair: pair[0])
        if least > _FITS:
            return best

        def settled(step: Step) -> Step:
            question, option = step
            if not (option and question.bears_on_strength) or (question.evidence and option is question.options[0]):
                return step
            rivals = [misfit for misfit, others in tried if option.settings not in [o.settings for _, o in others if o]]
            if min(rivals, default=0) < _MISFITS:
                return step
            return Step(Question(question.cause, [option], "no other choice gives the vendor's own pressures"), option)

        checked = tuple(map(settled, steps))
        return self.best(checked) if checked != steps else best
