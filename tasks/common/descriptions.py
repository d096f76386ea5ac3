"""What an anomaly's type and comments say of it. A word counts unless it is denied, so text can only make it graver."""

import re

import pandas as pd

from relcore.arrays import Flags
from tasks.common.vocabulary import VOCABULARY, any_of, words

_FEATURES, _PHRASES = VOCABULARY["features"], VOCABULARY["phrases"]


_GOUGES = (*_PHRASES["gouges"], "gouges", "gouged", "gouging", "groove", "sulco")
_DAMAGE = any_of(
    *(name for meaning in ("corrosion", "loss", "crack") for name in _FEATURES[meaning]),
    *(name for name in _FEATURES["other-anomaly"] if name not in _PHRASES["within_the_wall"]),
    *(*_GOUGES, *_PHRASES["dents_with_loss"]),
    *("corroded", "cracked", "pitted", "stress riser", "stress concentrator", "arc burn"),
)
_SEAM = any_of(
    *_FEATURES["seam"],
    *_PHRASES["seam_codes"],
    "long seam",
    "longitudinal seam",
    "spiral",
    "helical",
    "sw",
    "lw",
    "lwcr",
    "swcr",
    "hook",
)
_SELECTIVE = any_of("selective", "preferential", "sswc", "pswc", "selectiva", "seletiva", "preferencial")
_WELD = f"{_SEAM}|{any_of(*_FEATURES['weld'], 'gwcr')}"
_GOUGE = any_of(*_GOUGES)
_NAME = f"(?:{_DAMAGE}|{_WELD}|{_SELECTIVE})"
_BETWEEN = any_of(
    "a", "an", "the", "any", "associated", "visible", "known", "sign", "signs", "of", "on", "at", "affecting"
)
_NEAR = any_of("near", "close to", "next to", "adjacent to", "from", "cerca de", "perto de", "proximo a")
_DENIED = re.compile(
    rf"{any_of(*_PHRASES['negations'], 'w o')}(?: {_BETWEEN})* {_NAME}(?: (?:or|nor) {_NAME})*"
    rf"|{_NAME} (?:no|n|none)$|{_NEAR}(?: {_BETWEEN})*(?: (?:{_WELD}))+"
)
"""A weld that is only near is not one that the anomaly lies on."""


def _says(descriptions: pd.Series, pattern: str) -> Flags:
    def says(text: str) -> bool:
        return any(re.search(pattern, _DENIED.sub(" ", words(part))) for part in re.split("[;,]", text))

    return descriptions.isin([text for text in descriptions.dropna().unique() if says(text)]).to_numpy()


def names_damage(descriptions: pd.Series) -> Flags:
    """Metal loss, a crack or a stress riser.

    >>> names_damage(pd.Series(["Dent; w/ ML", "Dent; no metal loss or crack", "Dent; no crack, pitted"])).tolist()
    [True, False, True]
    """
    return _says(descriptions, _DAMAGE)


def names_a_gouge(descriptions: pd.Series) -> Flags:
    return _says(descriptions, _GOUGE)


def names_a_seam(descriptions: pd.Series) -> Flags:
    return _says(descriptions, _SEAM)


def names_selective_corrosion(descriptions: pd.Series) -> Flags:
    """The kind that eats along a seam's bond line, and leaves a sharp groove in brittle metal."""
    return _says(descriptions, _SELECTIVE)


def names_a_weld(descriptions: pd.Series) -> Flags:
    """A seam or a girth weld.

    >>> names_a_weld(pd.Series(["Dent; affects long seam", "Dent; near girth weld", "Dent; not on weld"])).tolist()
    [True, False, False]
    """
    return _says(descriptions, _WELD)
