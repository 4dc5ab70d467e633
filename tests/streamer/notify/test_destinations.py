"""URLs from the command line and from files, the test message, and that no secret is shown."""

import logging

import pytest

from streamer.cli.main import main
from streamer.notify.destination import destinations
from streamer.notify.notices import Notice
from tests.streamer.notify.receiver import SECRET
from tests.support import free_port


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_test_message_goes_once_to_each_url_of_a_file(receiver, tmp_path, capsys, encoding):
    ntfy = f"ntfy://{receiver.address}/{SECRET}?mode=private&priority=max"
    (file := tmp_path / "urls").write_bytes(f"# the ward\r\n {receiver.url} \r\n\r\n{ntfy}".encode(encoding))
    assert main(["notify", "--test", "--to", receiver.url, "--to-file", str(file)]) == 0
    assert receiver.titles == ["fetalstream: test message"] * 2
    to_ntfy = receiver.posts[1].payload
    assert to_ntfy["topic"] == SECRET
    assert "http" not in str(to_ntfy)
    lines = capsys.readouterr().out.splitlines()
    assert lines == [f"destination {each} took the test message" for each in ("1 (JSON)", "2 (ntfy)")]


def test_a_failed_test_says_why_and_shows_no_secret(receiver, capsys, caplog):
    receiver.status = 401
    caplog.set_level(logging.INFO)
    closed = f"json://127.0.0.1:{free_port()}/{SECRET}"
    assert main(["notify", "--test", "--to", receiver.url, "--to", closed]) == 1
    assert capsys.readouterr().err == (
        "fetalstream: destination 1 (JSON): it answered with HTTP status 401; "
        "destination 2 (JSON): it cannot be reached\n"
    )
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    ("arguments", "content", "cause"),
    [
        ([], b"", "give --to URL"),
        (["--to", f"nothing://127.0.0.1/{SECRET}"], b"", "--to number 1 is not a URL"),
        (["--to", f"json://127.0.0.1/{SECRET}?method=no"], b"", "--to number 1 is not a URL"),
        (["--to", ""], b"", "--to number 1 is not a URL"),
        ([f"json://127.0.0.1/{SECRET}"], b"", "needs a --to of its own"),
        (["--to-file", f"json://127.0.0.1/{SECRET}"], b"", "--to takes a URL"),
        (["--to-file", "absent"], b"", "cannot read the file of URLs absent"),
        (["--to-file", "urls"], b"# none yet\n", "holds no URL"),
        (["--to-file", "urls"], f"#\n{SECRET}".encode(), "line 2 of urls is not a URL"),
        (["--to-file", "urls"], b"\x80" + SECRET.encode(), "not UTF-8"),
        (["--to-file", "urls"], 70_000 * b"#", "larger than 64 kB"),
        (["--repeat", "nan"], b"", "repeat must be"),
        (["--bed", "a/b"], b"", "bed must be"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_input_gets_one_line_without_the_secret(tmp_path, monkeypatch, capsys, arguments, content, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "urls").write_bytes(content)
    assert main(["notify", "--test", *arguments]) == 2
    output, error = capsys.readouterr()
    assert cause in error
    assert error.count("\n") == 1
    assert SECRET not in output + error


@pytest.mark.parametrize(("form", "markup"), [("html", "<b>"), ("markdown", "[x](y)")])
def test_text_stays_text_for_a_service_that_takes_markup(receiver, form, markup):
    (destination,) = destinations([f"{receiver.url}?format={form}"], [])
    assert destination.send(Notice((), "raised", "high", "title", f"bed {markup}")) is None
    assert "bed" in receiver.posts[0].payload["message"]
    assert markup not in receiver.posts[0].payload["message"]
