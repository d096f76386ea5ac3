"""Which Prefect server a run talks to: the user's, or one of its own."""

import contextlib
import importlib
import logging
import os
from collections.abc import Iterator

from flows.runtime.prefect_server import own_server
from tasks.common.errors import RunError

_log = logging.getLogger(__name__)

_DEFAULTS = {
    # Inspection data is confidential, so nothing may call out.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # A server that is lost is otherwise called for a minute at each of several steps.
    "PREFECT_CLIENT_MAX_RETRIES": "3",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def quiet_prefect() -> None:
    """Call this before Prefect is imported."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    _bypass_proxies()


def _bypass_proxies() -> None:
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        os.environ |= dict.fromkeys(("no_proxy", "NO_PROXY"), f"{hosts},127.0.0.1".lstrip(","))


def _import_the_engine() -> None:
    for name in ("flow_engine", "task_engine", "artifacts"):
        importlib.import_module(f"prefect.{name}")


@contextlib.contextmanager
def prefect_api(port: int | None = None) -> Iterator[bool]:
    """Gives whether the server is this run's own. With a `port`, such a server can schedule."""
    quiet_prefect()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if not settings.api.url:
        variables = settings.to_environment_variables(exclude_unset=True)
        variables |= {"PREFECT_API_BLOCKS_REGISTER_ON_START": "false"} if port is None else {}
        with own_server(variables, port, _import_the_engine) as address, temporary_settings({PREFECT_API_URL: address}):
            _log.info("A Prefect server of this run's own is at %s", address)
            yield True
        return
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"the Prefect server at {client.api_url} does not answer ({error}). Start it, or use --direct."
            )
    _log.info("The Prefect server is the user's own")
    import httpx

    try:
        yield False
    except httpx.HTTPError as error:
        raise RunError(f"the Prefect server at {settings.api.url} is lost ({error}).") from None
