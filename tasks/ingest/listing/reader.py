"""From a run's file to its tables, or to one message with all that is wrong and the settings that cure it."""

from collections.abc import Callable
from dataclasses import replace

from tasks.common.errors import InputError
from tasks.ingest.listing.place import UnsettledListing
from tasks.ingest.listing.settings.cures import cures_in_words, find_cures, flaw
from tasks.ingest.listing.settings.points import Point, Settings, toml_lines, with_settings
from tasks.ingest.listing.settings.settle import Settled, settle_and_read
from tasks.ingest.listing.settings.sheets import ListingFile
from tasks.ingest.listing.tables.reading import DiameterAt, Listing
from tasks.job.run import Run
from tasks.storage.records import Inference, doubt


def _inferences(points: list[Point]) -> list[Inference]:
    return [
        Inference(settings=list(toml_lines(each.options[0])), evidence=each.evidence)
        for each in points
        if each.evidence
    ]


def _in_words(inference: Inference) -> str:
    return f"Inferred {' and '.join(inference.settings)}: {inference.evidence}."


def _refusal(run: Run, outcome: Settled, read: Callable[[Settings], Settled]) -> InputError | None:
    """An inference that leads to nothing plausible is an open question again, if no other could be to blame."""
    place, questions = outcome.place, outcome.questions
    fault = outcome.listing and flaw(outcome.listing, outcome.settings)
    if not questions and (fault or outcome.error):
        questions = [point for point in outcome.points if point.cause]
    causes = [*dict.fromkeys(question.cause for question in questions), *place.problems]
    if not causes:
        return outcome.error
    causes += [str(outcome.error).removeprefix(f"{place}: ")] if outcome.error else []
    text = causes[0]
    if causes[1:]:
        text = f"{len(causes)} things need settling." + "".join(f"\n{n}. {cause}" for n, cause in enumerate(causes, 1))
    inferences = _inferences([point for point in outcome.points if point not in questions])
    text = "\n".join(dict.fromkeys([*text.split("\n"), *map(_in_words, inferences)]))
    if cures := list(find_cures(outcome, read)):
        text += cures_in_words(run, cures)
    elif any(question.options for question in questions) and all(question.options for question in questions):
        text += "\nNo setting that was tried gives a plausible listing."
        text += f" The likeliest gives {fault}." if fault else ""
    if not causes[1:] and any(("sheet",) in option for question in questions for option in question.options):
        place = replace(place, sheet=None)
    return place.refuse(text, UnsettledListing)


def read_listing(run: Run, diameter_at: DiameterAt | None = None) -> Listing:
    """Read a run. `diameter_at` gives the job's diameter at distances, to check the walls against."""
    file = ListingFile(run)

    def read(settings: Settings) -> Settled:
        return settle_and_read(file, with_settings(run, settings), diameter_at)

    outcome = read({})
    if refusal := _refusal(run, outcome, read):
        raise refusal
    assert outcome.listing is not None
    inferences = _inferences(outcome.points)
    warnings = [text for point in outcome.points for text in point.warnings]
    outcome.place.doubts[:0] = map(doubt, [*map(_in_words, inferences), *warnings])
    return replace(outcome.listing, account=outcome.listing.account.model_copy(update={"inferences": inferences}))
