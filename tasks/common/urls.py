"""Places that are fsspec URLs, such as s3://bucket/folder, and not paths of this machine."""

import contextlib
import errno
import re
from collections.abc import Iterator
from typing import Any

from tasks.common.credentials import PASSWORD, without_credentials
from tasks.common.errors import InputError, PassingFault, RunError, SchemaError, printable

SILENCE_SECONDS = 60.0
"""The longest wait for a web or SFTP server's next answer. A busy server answers sooner, and a stalled one never."""
_OBJECT_STORES = {"s3": "s3fs", "s3a": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}
_OVER_SSH = {"sftp": "asyncssh", "ssh": "asyncssh"}
_ON_THE_WEB = {"http": "aiohttp", "https": "aiohttp"}
_PACKAGES = _OBJECT_STORES | _OVER_SSH | _ON_THE_WEB
"""The package that each protocol needs, beside fsspec."""
_GIVE_IT_ELSEWHERE = "Give it in the environment, or in fsspec's configuration"


def is_url(place: object) -> bool:
    return isinstance(place, str) and bool(re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", place))


def file_name(place: str) -> str:
    """The last part of a URL or a path, whichever system's path it is.

    >>> file_name("https://ili.example/north.csv?sig=a/b"), file_name("C:\\\\ili\\\\north.csv")
    ('north.csv', 'north.csv')
    """
    return re.split(r"[/\\]", without_credentials(place))[-1]


def checked_url(url: str) -> str:
    """Check a listing's URL. If it is signed, encode what in its token looks like the URL's end."""
    if PASSWORD.search(url):
        raise InputError(f"a URL must not hold a password. {_GIVE_IT_ELSEWHERE}")
    start, mark, query = url.partition("?")
    if not mark or "?" in without_credentials(url):
        return url
    if "*" in start:
        raise InputError("a signed URL is that of one file, and cannot be a pattern. Give each file a run of its own")
    if is_on_the_web(url):
        query = re.sub(r"(?<=[.,:;')])$", "#", query)  # An empty fragment is not sent, so the token is unchanged.
    unsafe = re.compile(r"""[\s"]|[.,:;')]$""")
    return start + mark + unsafe.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), query)


def refuse_credentials(place: str, option: str) -> None:
    """Refuse a URL that holds a password or a token, for it would be sent to the workers and to Prefect's server."""
    if without_credentials(place) != place:
        raise InputError(f"{option}: this URL must not hold a password or a token. {_GIVE_IT_ELSEWHERE}.")


def has_whole_objects(url: str) -> bool:
    """Whether the URL is in an object store, where a file appears whole or not at all."""
    return url.partition("://")[0] in _OBJECT_STORES


def is_on_the_web(url: str) -> bool:
    return url.partition("://")[0] in _ON_THE_WEB


def _connect(url: str, protocol: str) -> tuple[Any, str]:
    import fsspec

    try:
        if protocol in _OVER_SSH:
            from tasks.common import sftp

            return sftp.connect(url)
        if protocol in _ON_THE_WEB:
            from tasks.common import web

            return web.connect(url)
        return fsspec.core.url_to_fs(url, use_listings_cache=False)
    except ImportError as error:
        cure = f"Install {_PACKAGES[protocol]} beside relcore" if protocol in _PACKAGES else printable(error)
        raise InputError(f"{protocol}:// needs a package that is missing. {cure}.") from None
    except ValueError as error:
        raise InputError(f"{printable(url)} is not a URL that fsspec knows ({printable(error)}).") from None


def file_system(place: str) -> tuple[Any, str]:
    """The file system of a path or a URL, and the path within it. Folders are not cached, as others may write."""
    import fsspec

    if not is_url(place):
        return fsspec.filesystem("file"), place
    with as_os_errors(place, "reached"):
        return _connect(place, place.partition("://")[0])


def _may_pass(error: Exception, is_remote: bool) -> bool:
    """Whether a retry may succeed: after a network fault, but not after a full disk or a refused permission."""
    code = getattr(error, "errno", None)
    if isinstance(error, PermissionError) or code in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):
        return False
    return is_remote or code in (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY)


@contextlib.contextmanager
def as_os_errors(place: object, verb: str) -> Iterator[None]:
    """Raise any file system's own error as an `OSError` that names the place."""
    try:
        yield
    except (InputError, RunError, SchemaError):
        raise
    except Exception as error:
        is_missing = isinstance(error, FileNotFoundError)
        cause = getattr(error, "strerror", None) or ("it does not exist" if is_missing else error)
        message = without_credentials(f"{place} cannot be {verb}: {cause}")
        if is_missing:
            raise FileNotFoundError(message) from error
        if _may_pass(error, is_url(place)):
            raise PassingFault(message) from error
        raise OSError(message) from error
