"""Which joints are sampled. It stands alone so that the command line can offer it without loading anything."""

from enum import StrEnum


class Verify(StrEnum):
    NONE = "none"
    AUTO = "auto"
    ALL = "all"
