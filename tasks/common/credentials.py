"""The parts of a URL that may be a credential: its password, and all its query, where a signed URL has its token."""

import re
from dataclasses import dataclass, field

PASSWORD = re.compile(r"(?<=://)(?![A-Za-z]:[/\\])[^/\s:\[]*:(?!\d+[/?#\s])[^\s\"]*@")
"""With its user's name. What follows the colon of a Windows drive, or is the number of a port, is no password."""

_WEB = r"https?:[/\\]+"
"""A URL that was taken for a path has lost a slash."""
_TO_ITS_END = r"""[^\s"]*[^\s".,:;')]"""
"""The punctuation of a sentence is left."""
_AFTER_WHAT_IS_KEPT = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"({_WEB})[^/\\\s?#]*@",  # Some web servers take a token in place of a user's name.
        rf'({_WEB}[^"?#\n]*)[?#]{_TO_ITS_END}',
        rf'(://[^"?\n]*)\?(?=[^/\s]*=){_TO_ITS_END}',  # Elsewhere a question mark may be a pattern's wildcard.
    )
]


def without_credentials(text: str) -> str:
    """A URL, or any text that names some, as it may be shown and stored.

    >>> without_credentials("https://ili.example/north.csv?sv=2024&sig=Zm9v cannot be read.")
    'https://ili.example/north.csv cannot be read.'
    >>> without_credentials("sftp://ann:secret@ili.example/a.csv, sftp://ann@ili.example:22/run-?.csv")
    'sftp://ili.example/a.csv, sftp://ann@ili.example:22/run-?.csv'
    """
    if ":/" not in text and ":\\" not in text:
        return text
    text = PASSWORD.sub("", text)
    for pattern in _AFTER_WHAT_IS_KEPT:
        text = pattern.sub(r"\1", text)
    return text


@dataclass(frozen=True)
class SignedUrl:
    """A URL with its token. It is never shown, and it arrives empty in any other process."""

    url: str = field(default="", repr=False)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SignedUrl, ()
