"""The options of how and where a job is run."""

from dataclasses import dataclass

from tasks.common.errors import InputError
from tasks.common.urls import refuse_credentials
from tasks.common.verify import Verify

PATIENCE_SECONDS = 120.0
"""The default wait for a cluster. One that grows on demand needs this long to start its first worker."""
SETTLE_SECONDS = 30.0
"""The default time that a listing must be left alone. A copy over a network seldom pauses for this long."""


@dataclass(frozen=True)
class Options:
    verify: Verify = Verify.AUTO
    direct: bool = False
    scheduler: str | None = None
    workers: int | None = None
    work: str | None = None
    patience: float = PATIENCE_SECONDS
    keep_going: bool = False

    def __post_init__(self) -> None:
        if self.direct + (self.scheduler is not None) + (self.workers is not None) > 1:
            raise InputError("--direct, --scheduler and --workers each say where to compute. Give one of them.")
        refuse_credentials(self.work or "", "--work")
        refuse_credentials(self.scheduler or "", "--scheduler")
