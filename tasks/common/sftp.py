"""An fsspec file system for SFTP, in which every wait has a bound.

asyncssh checks the host's key and finds the user's, from the files that `ssh` reads. fsspec's own class waits for ever
on a server that stalls, trusts any host, and needs an extension of OpenSSH's to rename a file.
"""

import errno
import io
import os
import warnings
from collections.abc import Awaitable, Callable
from types import SimpleNamespace
from typing import Any

import fsspec
from fsspec.asyn import get_loop, sync
from fsspec.utils import infer_storage_options

from tasks.common import urls

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "DSA is deprecated")  # Its import warns, whichever keys the user has.
    import asyncssh

_BLOCK_BYTES = 1 << 20
"""The most that is moved within one wait. A link of 140 kbit/s moves it in a minute."""
_ERROR_NUMBERS = {
    asyncssh.FX_NO_SUCH_FILE: errno.ENOENT,
    asyncssh.FX_PERMISSION_DENIED: errno.EACCES,
    asyncssh.FX_OP_UNSUPPORTED: errno.ENOTSUP,
}


def _as_os_error(error: asyncssh.Error) -> OSError:
    if isinstance(error, asyncssh.HostKeyNotVerifiable):
        return PermissionError(
            f"the server's key is not in ~/.ssh/known_hosts, or is revoked there ({error}). "
            "If it is the server's own, add it there, as ssh-keyscan prints it"
        )
    if isinstance(error, asyncssh.PermissionDenied):
        return PermissionError(f"the server refuses this user's key or password ({error})")
    if isinstance(error, asyncssh.SFTPError) and error.code in _ERROR_NUMBERS:
        return OSError(_ERROR_NUMBERS[error.code], error.reason)
    return OSError(error.reason)


class _Session:
    """One connection. Its `stat`, `mkdir` and `chmod` are like those of `os`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._has_stalled = False
        self._connection: asyncssh.SSHClientConnection | None = None
        try:
            self._connection = self.ask(asyncssh.connect, **options)
        except (ValueError, TypeError) as error:
            raise PermissionError(f"a file in ~/.ssh, or fsspec's configuration, cannot be used ({error})") from None
        self.client = self.ask(self._connection.start_sftp_client, path_errors="surrogateescape")

    @property
    def is_open(self) -> bool:
        return self._connection is not None and not self._connection.is_closed()

    def _hang_up(self) -> None:
        if self._connection:
            get_loop().call_soon_threadsafe(self._connection.abort)
        self._connection = None

    def ask(self, request: Callable[..., Awaitable], *arguments: Any, **keywords: Any) -> Any:
        """Wait for the answer to a request. Once one has had none, the others fail at once."""

        async def answer() -> Any:
            return await request(*arguments, **keywords)

        if not self._has_stalled:
            try:
                return sync(get_loop(), answer, timeout=urls.SILENCE_SECONDS)
            except asyncssh.Error as error:
                if isinstance(error, asyncssh.SFTPConnectionLost | asyncssh.SFTPNoConnection):
                    self._hang_up()  # SFTP can end while SSH goes on.
                raise _as_os_error(error) from None
            except TimeoutError:
                self._has_stalled = True
                self._hang_up()
        raise TimeoutError(f"the SFTP server has not answered for {urls.SILENCE_SECONDS:g} s")

    def stat(self, path: str) -> Any:
        return SimpleNamespace(st_mode=self.ask(self.client.stat, path).permissions or 0)

    def mkdir(self, path: str, mode: int) -> None:
        self.ask(self.client.mkdir, path, asyncssh.SFTPAttrs(permissions=mode))

    def chmod(self, path: str, mode: int) -> None:
        self.ask(self.client.chmod, path, mode)


class _OpenFile(io.RawIOBase):
    def __init__(self, session: _Session, path: str, mode: str) -> None:
        self._ask = session.ask
        self._file = session.ask(session.client.open, path, mode)

    def readable(self) -> bool:
        return True  # The server refuses whichever of these the file was not opened for.

    writable = seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._ask(self._file.seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._ask(self._file.read, min(len(buffer), _BLOCK_BYTES))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: Any) -> int:
        return self._ask(self._file.write, bytes(data[:_BLOCK_BYTES]))

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._ask(self._file.close)


def _details(path: str, about: asyncssh.SFTPAttrs) -> dict[str, Any]:
    kind = "directory" if about.type == asyncssh.FILEXFER_TYPE_DIRECTORY else "file"
    return {"name": path, "type": kind, "size": about.size, "mtime": about.mtime}


class _SftpFiles(fsspec.AbstractFileSystem):
    """Its options, with any in fsspec's configuration, are those of `asyncssh.connect`."""

    protocol = ("sftp", "ssh")
    root_marker = "/"

    def __init__(self, key_filename: str | list[str] | None = None, **options: Any) -> None:
        super().__init__()
        self._options = options | ({"client_keys": key_filename} if key_filename else {})
        self.session = _Session(self._options)

    def reconnect_if_lost(self) -> None:
        if not self.session.is_open:
            self.session = _Session(self._options)

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return _details(path, self.session.ask(self.session.client.stat, path))

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        entries = self.session.ask(self.session.client.readdir, path)
        listed = [
            _details(f"{path.rstrip('/')}/{entry.filename}", entry.attrs)
            for entry in entries
            if entry.filename not in (".", "..")
        ]
        return listed if detail else [entry["name"] for entry in listed]

    def glob(self, path: str, **options: Any) -> Any:
        """fsspec passes over a folder that it cannot list, so a lost connection would hide files in silence."""
        found = super().glob(path, **options)
        self.session.ask(self.session.client.realpath, ".")
        return found

    def _open(self, path: str, mode: str = "rb", **_: Any) -> io.BufferedIOBase:
        file = _OpenFile(self.session, path, mode)
        return io.BufferedReader(file) if mode == "rb" else io.BufferedWriter(file, _BLOCK_BYTES)

    def rm_file(self, path: str) -> None:
        self.session.ask(self.session.client.remove, path)

    def rm(self, path: str, recursive: bool = False, **_: Any) -> None:
        """Remove a file, or a folder with all that is in it. No link is followed."""
        if recursive and self.session.ask(self.session.client.lstat, path).type == asyncssh.FILEXFER_TYPE_DIRECTORY:
            for entry in self.ls(path, detail=False):
                self.rm(entry, recursive)
            self.session.ask(self.session.client.rmdir, path)
        else:
            self.rm_file(path)

    def mv(self, old: str, new: str, **_: Any) -> None:
        """Rename a file. Without OpenSSH's extension, none is replaced, and that is a `FileExistsError`."""
        try:
            self.session.ask(self.session.client.posix_rename, old, new)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            self._rename_to_a_new_name(old, new)

    def _rename_to_a_new_name(self, old: str, new: str) -> None:
        try:
            self.session.ask(self.session.client.rename, old, new)
        except OSError:
            if self.isfile(new):  # SFTP 3 has no code of its own for this.
                raise FileExistsError(errno.EEXIST, f"{new} exists") from None
            raise


def connect(url: str) -> tuple[Any, str]:
    """The file system, and the path within it. fsspec keeps it for the next call, so a lost one is made again."""
    parts = infer_storage_options(url)
    files = _SftpFiles(**{name: parts[name] for name in ("host", "port", "username") if name in parts})
    files.reconnect_if_lost()
    return files, parts["path"]
