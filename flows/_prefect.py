"""The main job as a Prefect flow, on the user's Prefect server or on a temporary one."""

import os
import re
import time
from collections.abc import Callable

from flows._signals import shielded_from_ctrl_c
from flows._steps import FanOut, Request, Result, run_steps
from tasks._errors import RunError
from tasks._summary import Outcome

_DEFAULTS = {
    # Inspection data is confidential, so nothing may call out.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    # The first start builds a database, perhaps while the kernels compile.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}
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
    """Each step is one Prefect task. Tables stay here and in Parquet: only the artifacts reach the server."""
    request.progress.begin("Starting Prefect and Dask")
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    from prefect import flow, get_client, task  # Two seconds, and only once its settings are in place.
    from prefect.cache_policies import NO_CACHE
    from prefect.settings import get_current_settings

    steps: list[str] = []
    outcomes: list[Outcome] = []

    def step(name: str, work: Callable[[], Result]) -> Result:
        results: list[Result] = []

        @task(name=name, cache_policy=NO_CACHE, persist_result=False)
        def run() -> None:
            results.append(work())

        steps.append(name)
        run()
        return results[0]

    @flow(name="relcore", persist_result=False)
    def assess(out: str) -> None:
        try:
            outcomes.append(run_steps(request, step, fan_out))
            _attach_artifacts(outcomes[0])
        finally:
            if not address:
                _wait_for_records(len(steps))

    address = get_current_settings().api.url
    with shielded_from_ctrl_c():
        client = get_client(sync_client=True)  # With no address, this starts the temporary server.
    with client:
        if error := client.api_healthcheck():
            raise RunError(
                f"the Prefect server at {client.api_url} does not answer ({error}). Start it, or use --direct."
            )
    assess(str(request.results.path))
    return outcomes[0]
