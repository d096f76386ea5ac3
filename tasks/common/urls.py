"""Places that are fsspec URLs, such as s3://bucket/folder, and not paths of this machine."""

import contextlib
import errno
import re
from collections.abc import Iterator
from typing import Any

from tasks.common.errors import InputError, PassingFault, RunError, SchemaError, printable

_PACKAGES = {"s3": "s3fs", "s3a": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}


def is_url(place: object) -> bool:
    return isinstance(place, str) and bool(re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", place))


def file_name(place: str) -> str:
    """The last part of a URL or a path, whichever system's path it is.

    >>> file_name("s3://ili/north.csv"), file_name("C:\\\\ili\\\\north.csv")
    ('north.csv', 'north.csv')
    """
    return re.split(r"[/\\]", place)[-1]


def checked_url(url: str) -> str:
    """A place is written in the manifest and sent to Prefect, so it must hold no secret."""
    if re.match(r"[^/]+//[^/]*:[^/]*@", url):
        raise InputError("a URL must not hold a password. Give it in the environment, or in fsspec's configuration")
    return url


def has_whole_objects(url: str) -> bool:
    """In an object store, a file appears whole or not at all."""
    return url.partition("://")[0] in _PACKAGES


def file_system(place: str) -> tuple[Any, str]:
    """The file system of a path or a URL, and the path within it. It remembers no listing, for others write too."""
    import fsspec

    if not is_url(place):
        return fsspec.filesystem("file"), place
    protocol = place.partition("://")[0]
    try:
        return fsspec.core.url_to_fs(place, use_listings_cache=False)
    except ImportError as error:
        cure = f"Install {_PACKAGES[protocol]} beside relcore" if protocol in _PACKAGES else printable(error)
        raise InputError(f"{protocol}:// needs a package that is missing. {cure}.") from None
    except ValueError as error:
        raise InputError(f"{printable(place)} is not a URL that fsspec knows ({printable(error)}).") from None


def _may_pass(error: Exception, is_remote: bool) -> bool:
    """A full disk or a refusal lasts. A network drive's hiccup may pass, and so may any other fault of a URL."""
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
        kind = FileNotFoundError if is_missing else PassingFault if _may_pass(error, is_url(place)) else OSError
        raise kind(f"{place} cannot be {verb}: {cause}") from error
