"""Listings on a real web server."""

import itertools
import os
import re

import pytest

from tasks.common.errors import InputError
from tasks.common.urls import checked_url
from tasks.ingest.files import matching, version_of
from tasks.ingest.inputs import find_inputs
from tasks.job.reading import read_job
from tests.files import LINE, PLAIN
from tests.servers import silent_server, web_server

LISTING = f"{PLAIN}\n1,1,9,3,50,20\n".encode()


@pytest.fixture(autouse=True)
def no_proxy_variables(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def recording(asked):
    return web_server(lambda path: asked.append(path) or (200, LISTING))


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ("/a%2Fb%3A%7E.csv?se=00%3A00%3a00&sig=a%2Fb%2B%3D%2A", None),
        ("/a.csv?acl=/*~hmac=a/b:c.", None),
        ("/línea 5%.csv?id=a b", "/l%C3%ADnea%205%25.csv?id=a%20b"),
    ],
)
def test_a_url_arrives_as_it_was_given(given, sent):
    with recording(asked := []) as address:
        version_of(checked_url(checked_url(address + given)))  # Twice, as when `relcore init` has written it.
    assert set(asked) == {sent or given}


def test_so_does_one_to_which_the_server_redirects():
    signed = "/a.csv?sig=a%2Fb%3A"
    with recording(asked := []) as store, web_server(lambda _: (302, b"", ("Location", store + signed))) as portal:
        version_of(f"{portal}/latest.csv")
    assert set(asked) == {signed}


def test_the_users_proxy_is_used_but_for_its_exceptions(monkeypatch):
    with recording(direct := []) as server, recording(proxied := []) as proxy:
        monkeypatch.setenv("http_proxy", proxy)
        version_of(f"{server}/a.csv?sig=a%2Fb")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        version_of(f"{server}/b.csv")
    assert (set(proxied), set(direct)) == ({f"{server}/a.csv?sig=a%2Fb"}, {"/b.csv"})


def test_a_pattern_is_matched_in_the_servers_index():
    index = b'<a href="a%202020.csv">a</a> <a href="notes.txt">b</a>'
    with web_server(lambda path: (200, {"/a%202020.csv": LISTING}.get(path, index))) as address:
        assert matching(f"{address}/*.csv") == [f"{address}/a%202020.csv"]


def test_a_silent_server_is_given_up_and_the_error_says_so(monkeypatch):
    monkeypatch.setattr("tasks.common.urls.SILENCE_SECONDS", 0.2)
    with silent_server() as address, pytest.raises(InputError, match=r"the server has not answered for 0\.2 s"):
        version_of(f"http://{address}/a.csv")


@pytest.mark.parametrize("answer", ["403 Forbidden", "404 Not Found", "503 Service Unavailable"])
def test_a_refusal_gives_the_servers_answer(answer):
    with web_server(lambda _: (int(answer[:3]), b"")) as address, pytest.raises(InputError, match=answer):
        version_of(f"{address}/a.csv")


@pytest.mark.parametrize("is_growing", [True, False])
def test_a_listing_must_be_left_alone_for_the_settling_time(tmp_path, is_growing):
    rows = itertools.count(step=int(is_growing))
    with web_server(lambda _: (200, LISTING + b"2,13,9,3,50,20\n" * next(rows))) as address:
        (tmp_path / "job.toml").write_text(f'{LINE}[[line.run]]\nfile = "{address}/a.csv?sig=a"\n')
        inputs = find_inputs(read_job(tmp_path / "job.toml"), keep_going=True, settle=0.1)
    assert bool(re.search("still being written", str(inputs.failures))) == is_growing
