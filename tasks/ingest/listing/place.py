"""The sheet that is being read, and what has been said about it."""

from dataclasses import dataclass, field
from pathlib import Path

from tasks.common.errors import InputError, printable, quoted
from tasks.storage.records import Doubt, doubt, remark


class UnsettledListing(InputError):
    """A table that was read as far as it can be, until a setting or a correction settles something."""


@dataclass
class Place:
    file: Path | str
    sheet: str | None = None
    doubts: list[Doubt] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Each will stop the run, but not before the rest of the file has been looked at."""

    def __str__(self) -> str:
        return printable(self.file) + (f", sheet {quoted(self.sheet)}" if self.sheet is not None else "")

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.doubts]

    def warn(self, text: str, topic: str = "") -> None:
        """Tell of a doubt that could change any result or, with a topic, only some digs."""
        self.doubts.append(doubt(text, topic))

    def remark(self, text: str) -> None:
        self.doubts.append(remark(text))

    def refuse(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self}: {cause}")
