"""Connecting to an SFTP server. fsspec by itself trusts any host key, and keeps a connection that has dropped."""

from pathlib import Path
from typing import Any

import fsspec
import paramiko


class _KnownHostsOnly(paramiko.MissingHostKeyPolicy):
    """Accepts only a host key that is in the user's known_hosts, as `ssh` does when it cannot ask."""

    def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
        file = Path.home() / ".ssh" / "known_hosts"
        if not (file.is_file() and paramiko.HostKeys(str(file)).check(hostname, key)):
            raise PermissionError(
                f"the key of {hostname}, {key.get_name()} {key.fingerprint}, is not in {file}. "
                "If it is the server's own, add it there, as ssh-keyscan prints it"
            )


def connect(url: str) -> tuple[Any, str]:
    """The file system, and the path within it. `use_listings_cache` is not set, as fsspec would pass it to paramiko."""
    is_chosen = any("host_key_policy" in fsspec.config.conf.get(protocol, {}) for protocol in ("sftp", "ssh"))
    options = {} if is_chosen else {"host_key_policy": _KnownHostsOnly}
    try:
        files, path = fsspec.core.url_to_fs(url, **options)
        if not files.client.get_transport().is_active():
            files.clear_instance_cache()
            files, path = fsspec.core.url_to_fs(url, **options)
    except paramiko.AuthenticationException as error:
        raise PermissionError(f"the server refuses this user's key or password ({error})") from None
    return files, path
