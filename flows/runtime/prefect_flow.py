"""The main job as a Prefect flow, on the user's Prefect server or on a temporary one."""

import re
import sys
import time
from collections.abc import Callable
from typing import Any

from flows.assessment import FanOut, Request, Result, run_steps
from flows.runtime.prefect_api import prefect_api
from tasks.export.verdict import Outcome

_RECORDS_WAIT_SECONDS = 30
_IN_AN_ARTIFACT = 20


def _wait_for_records(tasks: int) -> None:
    """The temporary server stops with this process, and loses the task records that it has not yet stored."""
    from prefect import get_client, runtime
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[runtime.flow_run.id]))
    deadline = time.monotonic() + _RECORDS_WAIT_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            if (
                sum(
                    bool(each.state and each.state.is_final())
                    for each in client.read_task_runs(flow_run_filter=this_run)
                )
                >= tasks
            ):
                return
            time.sleep(0.2)


def _literal(text: str) -> str:
    """Prefect shows artifacts as Markdown. A character reference is never markup, a link or a table's bar."""
    return re.sub(r"[^\w ,.%-]|_|(?<=[a-zA-Z])\.(?=\w)|-(?=-)", lambda match: f"&#{ord(match[0])};", text)


def _attach_artifacts(outcome: Outcome) -> None:
    from prefect.artifacts import create_markdown_artifact, create_table_artifact

    headline, *details = map(_literal, [*outcome.verdict(), outcome.basis()])
    warnings = "".join(f"\n- Warning: {_literal(each)}" for each in outcome.manifest["warnings"][:_IN_AN_ARTIFACT])
    create_markdown_artifact(f"## {headline}\n\n{' '.join(details)}\n{warnings}", key="relcore-summary")
    joints = [
        {name: _literal(text) for name, text in each._asdict().items()}
        for each in outcome.joints_in_words(_IN_AN_ARTIFACT)
    ]
    create_table_artifact(joints, key="relcore-top-joints", description="The most urgent joints.")


def run_flow(request: Request, fan_out: FanOut) -> Outcome:
    request.progress.begin("Starting Prefect and Dask")
    with prefect_api() as is_temporary:
        return _run_flow(request, fan_out, is_temporary)


def _run_flow(request: Request, fan_out: FanOut, is_temporary: bool) -> Outcome:
    """Each step is one Prefect task. Tables stay here and in Parquet: only the artifacts reach the server."""
    import httpx
    from prefect import flow, task
    from prefect.cache_policies import NO_CACHE
    from prefect.states import Failed

    steps: list[str] = []
    outcomes: list[Outcome] = []

    def step(name: str, work: Callable[[], Result]) -> Result:
        results: list[Result] = []

        @task(name=name, cache_policy=NO_CACHE, persist_result=False)
        def run() -> None:
            results.append(work())

        steps.append(name)
        run()
        return results.pop()

    @flow(name="relcore", persist_result=False)
    def assess(out: str) -> Any:
        try:
            outcomes.append(run_steps(request, step, fan_out))
            _attach_artifacts(outcomes[0])
        finally:
            if is_temporary:
                _wait_for_records(len(steps))
        return Failed(message=outcomes[0].verdict()[0]) if outcomes[0].failed_lines else None

    try:
        state = assess(str(request.results.path), return_state=True)
        if not outcomes:
            state.result()
    except httpx.HTTPError as error:
        if not outcomes:
            raise
        print(f"Warning: the results are whole, but Prefect's server did not record them ({error}).", file=sys.stderr)
    return outcomes[0]
