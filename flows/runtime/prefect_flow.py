"""Running the assessment as a Prefect flow, with each stage as a task, on the user's server or on a temporary one."""

import contextlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flows.runtime.prefect_api import ServerInUse, fault_of_the_server, prefect_api
from flows.runtime.prefect_artifacts import attach_artifacts
from flows.runtime.stages import running_with
from tasks.common.errors import PassingFault
from tasks.export.results import RunSummary

_RETRY_AFTER_SECONDS = [2.0, 20.0]
"""A stage is tried again soon, for a dropped connection, and then later, for a store that is restarting."""
_LOOK_EVERY_SECONDS = 0.2
_RECORDS_WAIT_SECONDS = 30
"""The longest wait for the server to store the tasks' records. It usually takes under a second."""

_log = logging.getLogger(__name__)


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    """Whether to try a failed stage again. Bad input, a full disk and a lost scheduler would only fail again."""
    error = state.result(raise_on_failure=False)
    if isinstance(error, PassingFault):
        _log.warning("the %s stage met a fault that may pass: %s", task.name, error)
    return isinstance(error, PassingFault)


def _as_task(stage: Callable) -> Callable:
    """A stage as a Prefect task that stores and caches nothing. The working folder does both, by the files' content.

    The arguments are opaque, or Prefect would spend half a second searching them for other tasks' results.
    """
    from prefect import task
    from prefect.cache_policies import NO_CACHE
    from prefect.utilities.annotations import opaque

    as_task = task(
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_AFTER_SECONDS),
        retry_delay_seconds=_RETRY_AFTER_SECONDS,
        retry_condition_fn=_may_pass,
    )(stage)
    return lambda *arguments, **keywords: as_task(*map(opaque, arguments), **keywords)


def _wait_for_records(tasks: int) -> None:
    """Wait until the temporary server has stored every task's record, for it stops with this process."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
    from prefect.runtime import flow_run

    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    deadline = time.monotonic() + _RECORDS_WAIT_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            records = client.read_task_runs(flow_run_filter=this_run)
            if sum(bool(record.state and record.state.is_final()) for record in records) >= tasks:
                return
            time.sleep(_LOOK_EVERY_SECONDS)


def run_as_flow(assessment: Callable[[], RunSummary], out: Path) -> RunSummary:
    with prefect_api() as server:
        return _run(assessment, out, server)


def _run(assessment: Callable[[], RunSummary], out: Path, server: ServerInUse) -> RunSummary:
    """Run the flow. Its only parameter is the results' path, for Prefect sends a flow's parameters to the server."""
    import httpx
    from prefect import flow
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
    from prefect.states import Failed

    started: list[Callable] = []
    outcomes: list[RunSummary] = []  # These two are kept here, so that they are reported even if the server is lost.
    failures: list[Exception] = []

    def counted_task(stage: Callable) -> Callable:
        if server.has_ended.is_set():
            return stage
        started.append(stage)
        return _as_task(stage)

    @flow(name="relcore", persist_result=False)
    def recorded(out: str) -> Any:
        try:
            with running_with(as_task=counted_task):
                outcomes.append(outcome := assessment())
            if not server.has_ended.is_set():
                attach_artifacts(outcome)
        except Exception as failure:
            failures.append(failure)
            raise
        finally:
            if server.has_ended.is_set():  # Prefect would try for over a minute to record the flow's end.
                to_its_end.enter_context(temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}))
            elif server.is_own:
                _wait_for_records(len(started))
        return Failed(message=outcome.verdict.headline) if outcome.manifest.failed_lines else None

    try:
        with contextlib.ExitStack() as to_its_end:
            state = recorded(str(out), return_state=True)
        if not outcomes:
            state.result()
    except httpx.HTTPError as error:
        if not outcomes:
            raise (failures[0] if failures else error) from None
        _log.warning("the results are whole, but not recorded: %s", fault_of_the_server(error, f"is lost ({error})."))
    return outcomes[0]
