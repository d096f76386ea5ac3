"""A URL's token or password opens the listing, and reaches nothing that is shown, stored or sent."""

import zipfile
from urllib.parse import parse_qs, urlsplit

import pytest

from flows.runtime.stages import running_with
from tasks.common.credentials import without_credentials
from tests.files import LINE, PLAIN, REAL_PIPE, at_inspection
from tests.servers import web_server
from tests.workers import Remote

SECRET = "s3cr3t"
LISTINGS = {"1": "J1,1,9,3,50,20", "2": "J2,1,9,4,50,20", "bad": "J1,1,9,12,50,20"}
QUICKLY = "--direct", "--verify", "none", "--verbose"


@pytest.fixture
def signed():
    """Makes the URL of a listing. The server gives it only for a token that ends with the secret."""

    def answer(path):
        query = parse_qs(urlsplit(path).query)
        is_allowed = query.get("sig", [""])[0].endswith(SECRET)
        return (200, f"{PLAIN}\n{LISTINGS[query['id'][0]]}\n".encode()) if is_allowed else (403, b"")

    with web_server(answer) as address:
        yield lambda listing, token=SECRET: f"{address}/north.csv?id={listing}&sig={token}"


def write_job(path, **urls):
    runs = (f'[[line.run]]\nfile = "{url}"\ndate = 2020-01-01\n' for url in urls.values())
    lines = (LINE.replace('"a"', f'"{name}"') + run for name, run in zip(urls, runs, strict=True))
    path.write_text(at_inspection("".join(lines)))
    return path


def assert_no_secret(ran):
    assert SECRET not in ran.out + ran.err
    for file in (path for path in ran.folder.rglob("*") if path.is_file()):
        assert SECRET.encode() not in file.read_bytes() + bytes(file), file
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file) as book:
                assert not any(SECRET.encode() in book.read(part) for part in book.namelist())


def test_a_token_is_in_no_result_log_or_piece_and_a_new_one_is_no_change(signed, relcore, tmp_path):
    def tick(token):
        urls = {name: signed(name, token) for name in LISTINGS} | {"expired": signed("1", f"{token}-old")}
        job = write_job(tmp_path / "job.toml", **urls)
        return relcore("schedule", job, "--out", tmp_path / "out", "--once", "--settle", 0, *QUICKLY)

    with running_with(workers=(workers := Remote())):
        ran = tick(f"a/b.c* {SECRET}")
    assert ran.status == 2 and "row 2" in ran.err and "Check the URL and the credentials" in ran.err
    assert_no_secret(ran)
    assert not any(SECRET.encode() in sent for _, _, sent in workers.sent)
    ranking = ran._replace(status=0).table("ranking")
    assert dict(zip(ranking["line"], ranking["joint"], strict=True)) == {"1": "J1", "2": "J2"}
    assert "Nothing has changed" in tick(f"new{SECRET}").out


@pytest.mark.parametrize(("command", "options"), [("run", QUICKLY), ("ingest", ())])
def test_a_line_is_not_named_after_its_listings_token(signed, relcore, tmp_path, command, options):
    ran = relcore(command, signed("1", f"{SECRET}.{SECRET}"), *REAL_PIPE, "--out", tmp_path / "out", *options)
    assert set(ran.table("defects")["line"]) == {"north"}
    assert_no_secret(ran)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        (f"sftp://ann:a/{SECRET}@127.0.0.1/a.csv", (), "must not hold a password"),
        (f"zip://a.csv::ftp://ann:{SECRET}@127.0.0.1/a.zip", (), "must not hold a password"),
        (f"http://127.0.0.1/*.csv?sig={SECRET}", (), "cannot be a pattern"),
        (f'http://127.0.0.1/a.csv?sig={SECRET}" "', (), "not valid TOML"),
        (f"nowhere://a/a.csv?sig={SECRET}", (), "not a URL that fsspec knows"),
        ("a.csv", ("--work", f"memory://work?sig={SECRET}"), "--work: this URL must not hold"),
        ("a.csv", ("--scheduler", f"tcp://ann:{SECRET}@127.0.0.1:1"), "--scheduler: this URL must not hold"),
    ],
)
def test_a_refusal_does_not_repeat_the_credential(relcore, tmp_path, file, options, message):
    ran = relcore("run", write_job(tmp_path / "job.toml", a=file), "--out", tmp_path / "out", *options)
    assert ran.status == 2 and message in ran.err and SECRET not in ran.err


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("403, url='https://h/a.csv?X-Amz-Signature=k'", "403, url='https://h/a.csv'"),
        ("HTTPS://h/my listing.csv?k is empty.", "HTTPS://h/my listing.csv is empty."),
        ("https://k@h/a.csv#access_token=k", "https://h/a.csv"),
        ("https:/h/a.csv?sig=k does not exist", "https:/h/a.csv does not exist"),
        ("az://ili/a.csv?sv=1&sig=k: it", "az://ili/a.csv: it"),
        ("s3://ili/run-?/year=2020/*.csv", None),
        ("sftp://ann@h:22/me@work/a.csv", None),
        ("file://C:/ili/me@work.csv", None),
        ('https://h/a.csv is not known. Did you mean "b"?', None),
    ],
)
def test_only_credentials_are_taken_from_a_text(text, shown):
    assert without_credentials(text) == (shown or text)
