"""How a job is run, as against what it is."""

from dataclasses import dataclass

from tasks.common.errors import InputError
from tasks.common.urls import checked_url
from tasks.common.verify import Verify

PATIENCE_SECONDS, SETTLE_SECONDS = 120.0, 30.0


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
        checked_url(self.work or "")
