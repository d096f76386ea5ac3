"""The parts of a URL that may be a credential: its password, and all its query, where a signed URL has its token."""

import re
from dataclasses import dataclass, field

PASSWORD = re.compile(r"(?<=://)(?![A-Za-z]:[/\\])[^/\s:\[]*:(?!\d+[/?#\s])[^\s\"]*@")
"""Matches "user:password@" in a URL. A Windows drive's colon and a port's number are not matched."""

_WEB = r"https?:[/\\]+"
"""Matches the start of a web URL, also one that lost a slash by being treated as a path."""
_TO_ITS_END = r"""[^\s"]*[^\s".,:;')]"""
"""Matches the rest of a URL, without any punctuation of the sentence around it."""
_TOKEN_PATTERNS = (
    rf"({_WEB})[^/\\\s?#]*@",  # Some web servers take a token in place of a user's name.
    rf'({_WEB}[^"?#\n]*)[?#]{_TO_ITS_END}',
    rf'(://[^"?\n]*)\?(?=[^/\s]*=){_TO_ITS_END}',  # Elsewhere a question mark may be a pattern's wildcard.
)
"""In each pattern, group 1 is kept and the rest of the match is removed."""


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
    for pattern in _TOKEN_PATTERNS:
        text = re.sub(pattern, r"\1", text, flags=re.IGNORECASE)
    return text


@dataclass(frozen=True)
class SignedUrl:
    """A URL with its token. The URL is left out of the repr and of pickles, so no log or other process gets it."""

    url: str = field(default="", repr=False)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SignedUrl, ()
