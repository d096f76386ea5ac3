"""Servers on loopback, each on a thread of the test's own process."""

import asyncio
import contextlib
import http.server
import socket
import threading

import asyncssh


@contextlib.contextmanager
def web_server(answer):
    """Gives its address. `answer` takes a request's path and query, and gives a status, a body and any headers."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, *headers = answer(self.path)
            self.send_response(status)
            for name, value in headers:
                self.send_header(name, value)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body * (self.command != "HEAD"))

        do_HEAD = do_POST = do_GET

        def log_message(self, *_):
            """The tests read standard error."""

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextlib.contextmanager
def silent_server():
    """Gives the host and port of a server that takes connections, and never says a word."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


class SshServer:
    """It serves `root` by SFTP. The user's key, and the server's first as a known host, are put in `home`."""

    def __init__(self, root, home, sftp=asyncssh.SFTPServer, more_keys=()):
        self._loop, self._connections = asyncio.new_event_loop(), []
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        host_key, user_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))

        async def listen():
            return await asyncssh.listen(
                "127.0.0.1",
                0,
                config=None,
                gss_host=None,
                server_host_keys=[host_key, *more_keys],
                authorized_client_keys=asyncssh.import_authorized_keys(user_key.export_public_key().decode()),
                sftp_factory=lambda channel: sftp(channel, chroot=bytes(root)),
                acceptor=self._connections.append,
            )

        self._listener = self._wait_for(listen())
        port = self._listener.get_port()
        self.url = f"sftp://ann@127.0.0.1:{port}"
        (home / ".ssh").mkdir(parents=True)
        user_key.write_private_key(home / ".ssh" / "id_ed25519")
        (home / ".ssh" / "known_hosts").write_text(f"[127.0.0.1]:{port} {host_key.export_public_key().decode()}")

    def _wait_for(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def drop_connections(self):
        async def drop():
            for connection in self._connections:
                connection.close()
                await connection.wait_closed()

        self._wait_for(drop())

    def close(self):
        self._loop.call_soon_threadsafe(self._listener.close)
        self.drop_connections()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
