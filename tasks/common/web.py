"""Reading from a web server: through the user's proxy, with the URL as it was given, and with a bound on each wait."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, urlsplit

import aiohttp
import fsspec
import yarl
from fsspec.implementations.http import HTTPFileSystem

from tasks.common import urls

_DOWNLOAD_SECONDS = 3600
"""The longest download. In this time a link of 1 Mbit/s brings 450 MB."""
_NOT_IN_A_URL = re.compile(r"""[^!-~]|["<>]|%(?![0-9A-Fa-f]{2})""")
"""What a request cannot hold as it is: a space, a letter beyond ASCII, or a percent sign that starts no escape."""


class _WebFiles(HTTPFileSystem):
    def encode_url(self, url: str) -> yarl.URL:
        """Encode only what must be. fsspec would decode `%2F` and `%3A`, and a signature may be of the very text."""
        scheme, host, path, query, _ = urlsplit(url)
        target = f"{path}?{query}" if query else path
        origin = yarl.URL(f"{scheme}://{host}")
        return yarl.URL(f"{origin}{_NOT_IN_A_URL.sub(lambda match: quote(match[0]), target)}", encoded=True)


def connect(url: str) -> tuple[Any, str]:
    """The file system, and the path within it. The user's own `client_kwargs`, in fsspec's configuration, win."""
    silence = urls.SILENCE_SECONDS
    session = {
        "trust_env": True,
        "requote_redirect_url": False,
        "timeout": aiohttp.ClientTimeout(total=_DOWNLOAD_SECONDS, connect=silence, sock_read=silence),
    }
    for protocol in _WebFiles.protocol:
        session |= fsspec.config.conf.get(protocol, {}).get("client_kwargs", {})
    return _WebFiles(client_kwargs=session), url


def _in_words(cause: BaseException) -> str:
    if isinstance(cause, aiohttp.ClientResponseError):
        server = "proxy" if isinstance(cause, aiohttp.ClientHttpProxyError) else "server"
        return f"the {server} answers {cause.status} {cause.message}"
    if isinstance(cause, aiohttp.ServerTimeoutError):
        return f"the server has not answered for {urls.SILENCE_SECONDS:g} s"
    if isinstance(cause, TimeoutError):
        return f"the download has not ended in {_DOWNLOAD_SECONDS:,} s"
    return str(cause)


@contextlib.contextmanager
def faults_in_words() -> Iterator[None]:
    """Say why a request failed. fsspec reports any failure to find a file's size as a missing file."""
    try:
        yield
    except (FileNotFoundError, TimeoutError, aiohttp.ClientError) as error:
        cause = error if isinstance(error, aiohttp.ClientError) else error.__cause__
        if cause is None:
            raise
        raise OSError(_in_words(cause)) from error
