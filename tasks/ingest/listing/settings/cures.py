"""The lines that answer a file's questions. Each cure is tried, by reading the file with just those lines added."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from tasks.common.errors import counted, quoted
from tasks.ingest.listing.settings.points import Settings, Value, merged, toml_lines
from tasks.ingest.listing.settings.settle import Settled
from tasks.ingest.listing.tables.reading import Listing
from tasks.job.run import Run

_MOST_FAULTY = 0.2
"""Of the metal-loss rows. More show a wrong column or unit, and not slips in the file."""
_MEDIAN_LENGTH_MM, _LEAST_DEEPEST = (2, 3000), 0.02
"""Any real listing has its median length in this range, and some defect deeper than this share of the wall."""
_OF_PLACES = {"distance", "offset", "joint", "decimal"}
_OF_SIZES = {*_OF_PLACES, "wall", "depth", "remaining_wall", "length", "width", "feature", "features"}
"""The keys that change what a defect's cells mean. Only these can be to blame for a listing that is not plausible."""
_MOST_ROUNDS = 3
"""An answer may raise a question that did not arise before. It is answered in the same cure."""
_SET_ASIDE = ("set_aside",)


class Cure(NamedTuple):
    settings: Settings
    listing: Listing


def flaw(listing: Listing, settings: Settings) -> str | None:
    """Why a listing that was read with these settings cannot be believed."""
    keys = {key[-1] if key[0] == "columns" else key[0] for key in settings}
    defects = listing.defects
    if not len(defects) or keys.isdisjoint(_OF_SIZES):
        return "no metal loss" if "select" in keys and not len(defects) else None
    sound = defects[defects["status"] != "set-aside"]
    if len(defects) - len(sound) > max(_MOST_FAULTY * len(defects), 1) or not len(sound):
        return "many rows that cannot be right"
    if keys & _OF_PLACES and listing.long_joints > _MOST_FAULTY * len(listing.joints):
        return "joints that are far longer than any pipe"
    if not _MEDIAN_LENGTH_MM[0] <= (length := sound["length_mm"].median()) <= _MEDIAN_LENGTH_MM[1]:
        return f"defects that are typically {length:.3g} mm long"
    is_slight = (sound["depth_mm"] / sound["wall_mm"]).max() < _LEAST_DEEPEST
    return f"no defect over {_LEAST_DEEPEST:.0%} deep" if is_slight else None


def _answers(outcome: Settled) -> Settings:
    """The best answer to each question. What was inferred goes with them only if it shares a key."""
    asked = merged(*(question.options[0] for question in outcome.questions))
    answers = {key: value for key, value in outcome.settings.items() if key in asked}
    assert outcome.listing
    is_faulty = outcome.listing.defects["status"] == "set-aside"
    can_go_on = len(outcome.listing.set_aside) < is_faulty.sum() < len(is_faulty)
    return answers | ({_SET_ASIDE: True} if can_go_on else {})


def _tried(settings: Settings, read: Callable[[Settings], Settled]) -> Cure | None:
    for _ in range(_MOST_ROUNDS):
        outcome = read(settings)
        if not outcome.listing or flaw(outcome.listing, merged(settings, outcome.settings)):
            return None
        if not (answers := _answers(outcome)):
            return Cure(settings, outcome.listing)
        settings = merged(settings, answers)
    return None


def find_cures(first: Settled, read: Callable[[Settings], Settled]) -> Iterator[Cure]:
    """The best answers, and then each that differs in one answer and has no more faulty rows."""
    questions = first.questions
    starts = [answers] if first.listing and (answers := _answers(first)) else []
    for number, question in enumerate(questions):
        earlier = [each.options[0] for each in questions[:number]]
        starts += [merged(*earlier, option) for option in question.options[1:]]
    best = None
    for cure in filter(None, (_tried(start, read) for start in starts)):
        best = best or cure
        is_other_data = any(key[0] in ("sheet", "select") for key, _ in _changed(best, cure))
        if is_other_data or len(cure.listing.set_aside) <= len(best.listing.set_aside):
            yield cure


def _changed(best: Cure, other: Cure) -> list[tuple[tuple[str, ...], Value]]:
    return [(key, value) for key, value in other.settings.items() if best.settings.get(key) != value]


def _what_it_reads(listing: Listing) -> str:
    defects = listing.defects[listing.defects["status"] != "set-aside"]
    if not len(defects):
        return "no metal loss"
    deepest = defects.loc[(defects["depth_mm"] / defects["wall_mm"]).idxmax()]
    left = f", and does NOT assess {counted(len(listing.set_aside), 'row')}" if len(listing.set_aside) else ""
    return (
        f"{counted(len(defects), 'defect')} on {counted(defects['joint_index'].nunique(), 'joint')}{left}. The deepest "
        f"is {deepest['depth_mm'] / deepest['wall_mm']:.0%} of a {deepest['wall_mm']:.3g} mm wall and "
        f"{deepest['length_mm']:.4g} mm long, on joint {quoted(listing.joints['joint'][deepest['joint_index']])} "
        f"at {deepest['distance_m']:,.1f} m"
    )


def cures_in_words(run: Run, cures: list[Cure]) -> str:
    best, *others = cures
    given: dict[tuple[str, ...], str] = {("file",): Path(run.file).name}
    given |= {("sheet",): sheet} if (sheet := best.listing.place.sheet) is not None else {}
    given |= {("select", heading): value for heading, value in run.select.items()}
    lines = ["[[line.run]]", *toml_lines(merged(given, best.settings)), f"# This reads {_what_it_reads(best.listing)}."]
    for other in (other for other in others if _changed(best, other)):
        first, *more = toml_lines(dict(_changed(best, other)))
        lines += [f"# or: {first}", *(f"# and: {line}" for line in more)]
        lines.append(f"#   That reads {_what_it_reads(other.listing)}.")
    return "\nSettle it in a job file:\n\n" + "\n".join(f"    {line}" for line in lines)
