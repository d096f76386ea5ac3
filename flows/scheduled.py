"""The flow that a schedule runs. deploy/prefect.yaml deploys it on a work pool, and `relcore schedule` serves it."""

from flows.runtime.prefect_api import quiet_prefect, users_server

quiet_prefect()

from pathlib import Path  # noqa: E402
from typing import Any, Literal  # noqa: E402

from prefect import flow  # noqa: E402
from prefect.states import Completed, Failed  # noqa: E402

from flows.options import PATIENCE_SECONDS, SETTLE_SECONDS, Options  # noqa: E402

__all__ = ["reassess"]


@flow(name="relcore-schedule", persist_result=False)
def reassess(
    job: str,
    out: str,
    verify: Literal["none", "auto", "all"] = "auto",
    scheduler: str | None = None,
    workers: int | None = None,
    work: str | None = None,
    direct: bool = False,
    settle: float = SETTLE_SECONDS,
    patience: float = PATIENCE_SECONDS,
    verbose: bool = False,
    keep_history: int | None = None,
) -> Any:
    """Assess a job again if it or a listing has changed, or if it is for today and its results are a month old.

    The parameters are `relcore schedule`'s options. A run ends as Completed, as Skipped, or as Failed with the cause.
    A bad line fails it once the others are published.
    """
    from flows.console.failures import EXPECTED, report
    from flows.console.logs import start_log
    from flows.launch import tick
    from flows.runtime.signals import end_with_the_parent
    from flows.runtime.stages import running_with
    from tasks.common.verify import Verify

    start_log(verbose)
    end_with_the_parent()
    try:
        options = Options(Verify(verify), direct, scheduler, workers, work, patience, keep_going=True)
        with running_with(prefect_server=users_server()):
            if tick(Path(job), Path(out), options, settle, keep_history):
                return Completed(message=f"The results are in {out}")
    except EXPECTED as error:
        return Failed(message=report(error))
    return Completed(name="Skipped", message="Nothing has changed.")
