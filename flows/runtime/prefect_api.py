"""Which Prefect server a run talks to: the user's, or one of its own."""

import contextlib
import logging
import os
import secrets
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus

from flows.runtime.prefect_server import own_folder, own_server
from flows.runtime.proxies import bypass_proxy_for_loopback
from flows.runtime.stages import running_with, runtime
from tasks.common.errors import RunError, printable, quoted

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
_FOR_ONE_RUN = {"PREFECT_API_BLOCKS_REGISTER_ON_START": "false", "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false"}
"""A server that only records one run needs neither blocks nor automations, and starts sooner without them."""


@dataclass(frozen=True)
class ServerInUse:
    is_own: bool
    """Whether this run has started it."""
    has_ended: threading.Event = field(default_factory=threading.Event)
    """Set as soon as the run's own server ends before its time."""


def quiet_prefect() -> None:
    """Turn off Prefect's telemetry and log, and keep loopback from a proxy. Call this before Prefect is imported."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if os.environ.get("PREFECT_API_AUTH_STRING") == "":  # In a tick, it would replace the server's password.
        del os.environ["PREFECT_API_AUTH_STRING"]
    bypass_proxy_for_loopback()


def users_server() -> str | None:
    """The address of the server that the user's settings name, as it may be shown."""
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    return printable(url) if url else None


def _chosen_by() -> str:
    from prefect.context import get_settings_context
    from prefect.settings import PREFECT_API_URL

    profile = get_settings_context().profile
    if "PREFECT_API_URL" not in os.environ and PREFECT_API_URL in profile.settings:
        return f"your Prefect profile {quoted(profile.name)}"
    return "the setting PREFECT_API_URL"


def _refuses_credentials(error: BaseException | None) -> bool:
    status = getattr(getattr(error, "response", None), "status_code", None)
    return status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


def fault_of_the_server(error: BaseException | None, otherwise: str) -> RunError:
    """The error to report for the server. `otherwise` says what is wrong, unless it refused the credentials."""
    if _refuses_credentials(error):
        otherwise = "refuses your credentials. Set PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud."
    return RunError(f"the Prefect server at {users_server()} {otherwise}")


def _check_users_server() -> None:
    """Check that the server answers, and takes the credentials. Its health check alone asks for none."""
    import httpx
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise fault_of_the_server(error, f"does not answer ({error}). Start it, or use --direct.")
        try:
            client.hello()
        except httpx.HTTPError as refusal:
            if _refuses_credentials(refusal):
                raise


@contextlib.contextmanager
def _on_own_server(port: int | None) -> Iterator[ServerInUse]:
    """Every user of the host can reach loopback, so the server has a password: the user's own, or else a new one."""
    import httpx
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    password = PREFECT_API_AUTH_STRING.value() or f"relcore:{secrets.token_urlsafe()}"
    variables = settings.to_environment_variables(exclude_unset=True) | (_FOR_ONE_RUN if port is None else {})
    variables |= dict.fromkeys(("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"), password)
    server = ServerInUse(is_own=True)

    def on_loss(how: str) -> None:
        _log.warning("relcore's own Prefect server has stopped, so nothing more is recorded: %s.", how)
        server.has_ended.set()

    with (
        own_server(own_folder(settings.home), variables, port, on_loss) as address,
        temporary_settings({PREFECT_API_URL: address, PREFECT_API_AUTH_STRING: password}),
    ):
        _log.info("A Prefect server of this run's own is at %s", address)
        try:
            yield server
        except httpx.HTTPError as error:
            raise fault_of_the_server(error, f"is lost ({error}). --direct does without it.") from None


@contextlib.contextmanager
def prefect_api(port: int | None = None) -> Iterator[ServerInUse]:
    """Point Prefect at the user's server, or at one of this run's own. With a `port`, its own can schedule."""
    quiet_prefect()
    import httpx

    if not (server := users_server()):
        with _on_own_server(port) as own:
            yield own
        return
    runtime().progress.note(
        f"The verdict and the most urgent joints go to the Prefect server at {server}, by {_chosen_by()}."
    )
    try:
        _check_users_server()
        with running_with(prefect_server=server):
            yield ServerInUse(is_own=False)
    except httpx.HTTPError as error:
        raise fault_of_the_server(error, f"is lost ({error}).") from None
