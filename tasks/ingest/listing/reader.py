"""From a run's file to its tables, or to one message with all that is wrong and the settings that cure it."""

from dataclasses import replace
from pathlib import Path

from tasks.common.errors import InputError, counted, quoted
from tasks.ingest.listing.place import UnsettledListing
from tasks.ingest.listing.settings.points import Settings, merged, toml_lines
from tasks.ingest.listing.settings.settle import Reading, Trials
from tasks.ingest.listing.tables.reading import DiameterAt, Listing
from tasks.job.run import Run
from tasks.storage.records import Inference, doubt


def _inferences(reading: Reading) -> list[Inference]:
    """A lone sheet with defects is chosen with no evidence, and needs no word."""
    return [
        Inference(settings=list(toml_lines(option.settings)), evidence=question.evidence)
        for question, option in reading.steps
        if option and question.evidence
    ]


def _in_words(inference: Inference) -> str:
    return f"Inferred {' and '.join(inference.settings)}: {inference.evidence}."


def _what_it_reads(reading: Reading) -> str:
    listing = reading.listing
    assert listing is not None
    defects = listing.defects[listing.defects["status"] != "set-aside"]
    if not len(defects):
        return "no metal loss"
    deepest = defects.loc[(defects["depth_mm"] / defects["wall_mm"]).idxmax()]
    return (
        f"{counted(len(defects), 'defect')} on {counted(defects['joint_index'].nunique(), 'joint')}. The deepest is "
        f"{deepest['depth_mm'] / deepest['wall_mm']:.0%} of a {deepest['wall_mm']:.3g} mm wall and "
        f"{deepest['length_mm']:.4g} mm long, on joint {quoted(listing.joints['joint'][deepest['joint_index']])} "
        f"at {deepest['distance_m']:,.1f} m"
    )


def _answers(reading: Reading) -> Settings:
    """The settings of the open questions. Those that were inferred go with them only if they share a key."""
    asked = merged(*(option.settings for question, option in reading.steps if option and question.evidence is None))
    return {key: value for key, value in reading.settings.items() if key in asked}


def _cure(trials: Trials, best: Reading) -> str:
    run, answers = trials.run, _answers(best)
    given: dict[tuple[str, ...], str] = {("file",): Path(run.file).name}
    given |= {("sheet",): best.place.sheet} if best.place.sheet is not None else {}
    given |= {("select", heading): value for heading, value in run.select.items()}
    lines = ["[[line.run]]", *toml_lines(merged(given, answers))]
    lines.append(f"# This reads {_what_it_reads(best)}.")
    for other in trials.alternatives(best):
        first, *more = toml_lines({key: value for key, value in _answers(other).items() if answers.get(key) != value})
        lines += [f"# or: {first}", *(f"# and: {line}" for line in more), f"#   That reads {_what_it_reads(other)}."]
    return "\nSettle it in a job file:\n\n" + "\n".join(f"    {line}" for line in lines)


def _refusal(trials: Trials, best: Reading) -> InputError | None:
    """An inference that led to nothing plausible is an open question again, if no other question could be to blame."""
    place, is_plausible = best.place, best.is_plausible
    questions = [question for question, option in best.steps if question.evidence is None or option is None]
    inferences = _inferences(best)
    if not (is_plausible or questions):
        questions = [question for question, _ in best.steps if question.cause != question.evidence]
        inferences = [] if questions else inferences
    causes = [*dict.fromkeys(question.cause for question in questions), *place.problems]
    if best.error and not causes:
        return best.error
    if not causes:
        return None
    causes += [str(best.error).removeprefix(f"{place}: ")] if best.error else []
    text = causes[0]
    if causes[1:]:
        text = f"{len(causes)} things need settling." + "".join(f"\n{n}. {cause}" for n, cause in enumerate(causes, 1))
    text = "\n".join(dict.fromkeys([*text.split("\n"), *map(_in_words, inferences)]))
    if questions and not is_plausible:
        text += "\nNo setting that was tried gives a plausible listing."
        text += f" The likeliest gives {best.flaw}." if best.flaw else ""
    elif questions and best.listing:  # With no wall, no setting can be tried to the end.
        text += _cure(trials, best)
    if any(("sheet",) in option.settings for question in questions for option in question.options) and not causes[1:]:
        place = replace(place, sheet=None)
    return place.refuse(text, UnsettledListing)


def read_listing(run: Run, diameter_at: DiameterAt | None = None) -> Listing:
    """Read a run. `diameter_at` gives the job's diameter at distances, to check the walls against."""
    trials = Trials(run, diameter_at)
    best = trials.checked_by_pressures(trials.best())
    if refusal := _refusal(trials, best):
        raise refusal
    assert best.listing is not None
    inferences = _inferences(best)
    of_options = [text for _, option in best.steps if option for text in option.warnings]
    best.place.doubts[:0] = map(doubt, [*map(_in_words, inferences), *of_options])
    return replace(best.listing, account=best.listing.account.model_copy(update={"inferences": inferences}))
