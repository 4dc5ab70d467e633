"""The guards, met over loopback sockets. A token set on loopback is enforced as it is anywhere else."""

import http.client
import json
import socket
import ssl
from contextlib import ExitStack, closing

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from hypothesis import given
from hypothesis import strategies as st

from processors import Name, Swap
from streamer.config.http import TOKEN_VARIABLE, HttpSettings, split_address
from streamer.errors import InputError
from streamer.web.access import AccessControl
from streamer.web.server import MAX_BODY_BYTES, SPARE_CONNECTIONS, public_url
from tests.streamer.web.scripted import ScriptedBed
from tests.support import wait_for

TOKEN = "correct-horse-battery"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
JSON = {"Content-Type": "application/json"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
# A page, a file, the probes, the socket, the records and actions, with the status of each when let through.
WAYS_IN = [
    ("/", {}, None, 200),
    ("/static/bedside/main.js", {}, None, 200),
    ("/metrics", {}, None, 200),
    ("/healthz", {}, None, 200),
    ("/ws", UPGRADE, None, 101),
    ("/api/admissions", {}, None, 200),
    ("/api/admissions/none", {}, None, 404),
    ("/api/admissions/none/report.pdf", {}, None, 404),
    ("/api/discharge", JSON, "", 204),
    ("/api/swap", JSON, '{"first": "A", "second": "B"}', 204),
]


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture
def bed():
    with ScriptedBed() as bed:
        yield bed


@pytest.fixture
def locked(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with ScriptedBed() as bed:
        yield bed


def fetch(bed, path, headers=(), body=None, connection=None):
    with closing(connection or http.client.HTTPConnection("127.0.0.1", bed.port)) as link:
        link.request("GET" if body is None else "POST", path, body, dict(headers))
        response = link.getresponse()
        response.text = response.read().decode()
        return response


def statuses(bed, extra):
    return [fetch(bed, path, {**headers, **extra}, body).status for path, headers, body, _ in WAYS_IN]


LET_THROUGH = [status for *_, status in WAYS_IN]


def test_loopback_needs_no_login(bed):
    assert statuses(bed, {}) == LET_THROUGH
    assert bed.commands == [{"type": "discharge"}, Swap("A", "B")]


def test_the_probes_give_what_the_service_says(bed):
    assert fetch(bed, "/metrics").text == "up 1\n"
    bed.healthy = False
    response = fetch(bed, "/healthz")
    assert (response.status, json.loads(response.text)) == (503, {"a": 1})


@pytest.mark.parametrize("address", ["0.0.0.0:8080", "[::]:8080", "192.0.2.1:80", "ward.example:80"])
def test_any_other_address_needs_a_token(address):
    with pytest.raises(InputError, match="needs a token"):
        AccessControl(HttpSettings(address=address))


@pytest.mark.parametrize("offered", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer é"}])
def test_a_token_guards_pages_sockets_and_actions_alike(locked, offered):
    assert set(statuses(locked, offered)) == {401}
    assert not locked.commands
    assert statuses(locked, BEARER) == LET_THROUGH


def test_logging_in_gives_a_cookie_that_is_not_the_token(locked):
    assert fetch(locked, "/login", body="token=wrong").status == 401
    assert fetch(locked, "/?token=wrong").status == 401
    for response in fetch(locked, "/login", body=f"token={TOKEN}"), fetch(locked, f"/?token={TOKEN}"):
        cookie = response.getheader("Set-Cookie")
        assert (response.status, response.getheader("Location")) == (303, "/")
        assert "HttpOnly" in cookie
        assert TOKEN not in cookie
        assert statuses(locked, {"Cookie": cookie.partition(";")[0]}) == LET_THROUGH


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_may_be_saved_in_any_usual_way(tmp_path, encoding):
    (tmp_path / "token").write_bytes(f"{TOKEN}\r\n".encode(encoding))
    assert HttpSettings(token_file=tmp_path / "token").read_token() == TOKEN


@pytest.mark.parametrize("content", ["", "short", "two lines of a\nlong token", None])
def test_a_token_file_that_will_not_do_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "secret").write_text(content)
    with pytest.raises(InputError, match="secret"):
        HttpSettings(token_file=tmp_path / "secret").read_token()


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:1", "null", ""])
def test_another_origin_is_refused_even_with_the_token(locked, origin):
    assert set(statuses(locked, {**BEARER, "Origin": origin})) == {403}
    assert statuses(locked, {**BEARER, "Origin": locked.url.rstrip("/")}) == LET_THROUGH


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "192.0.2.1", "[", ""])
def test_another_host_is_refused(bed, host):
    assert set(statuses(bed, {"Host": host, "Origin": f"http://{host}"})) == {403}


@pytest.mark.parametrize("host", ["localhost:9000", "[::1]:80", "Bed4.Ward.example"])
def test_its_own_and_its_allowed_names_are_taken(host):
    with ScriptedBed(allowed_hosts=("bed4.ward.example",)) as bed:
        assert statuses(bed, {"Host": host}) == LET_THROUGH


async def test_beyond_loopback_an_address_is_taken_but_not_a_strange_name(monkeypatch):
    async def handler(request):
        return web.Response()

    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    guard = AccessControl(HttpSettings(address="0.0.0.0:8080"))
    for host in "192.0.2.1:8080", socket.gethostname():
        assert (
            await guard.check(make_mocked_request("GET", "/", {**BEARER, "Host": host}), handler)
        ).status == 200
    with pytest.raises(web.HTTPForbidden):
        await guard.check(make_mocked_request("GET", "/", {**BEARER, "Host": "other.example"}), handler)


def test_tls_can_be_switched_on(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "bed.pem")
    (tmp_path / "token").write_text(TOKEN)
    with ScriptedBed(cert_file=tmp_path / "bed.pem", token_file=tmp_path / "token") as bed:
        secure = http.client.HTTPSConnection("127.0.0.1", bed.port, context=trusting)
        assert bed.url.startswith("https://")
        assert "Secure" in fetch(bed, f"/?token={TOKEN}", connection=secure).getheader("Set-Cookie")
        with pytest.raises((ConnectionError, http.client.HTTPException)):
            fetch(bed, "/")


@pytest.mark.parametrize("name", ["junk.pem", "absent.pem"])
def test_a_certificate_that_will_not_do_is_named(tmp_path, name):
    (tmp_path / "junk.pem").write_text("junk")
    with pytest.raises(InputError, match=name), ScriptedBed(cert_file=tmp_path / name):
        pass


def test_a_taken_port_is_named(bed):
    taken = ScriptedBed(address=f"127.0.0.1:{bed.port}")
    with pytest.raises(InputError, match=f"port {bed.port} is already in use"), taken:
        pass


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        (JSON, '{"heart": "A", "name": "<b>Left</b>"}', 204),
        (JSON, '{"heart": "Z", "name": "x"}', 400),
        (JSON, '{"heart": "A", "name": 5}', 400),
        (JSON, '{"heart": "A", "name": "\\ud800"}', 400),
        (JSON, "[" * 5000, 400),
        (JSON, b"\xff", 400),
        (JSON, " " * (MAX_BODY_BYTES + 1), 413),
        ({"Content-Type": "text/plain"}, '{"heart": "A", "name": "x"}', 415),
    ],
    ids=["good", "no such heart", "not text", "not Unicode", "too deep", "not JSON", "too large", "a form"],
)
def test_an_action_takes_only_a_small_well_formed_body(bed, headers, body, status):
    assert fetch(bed, "/api/name", headers, body).status == status
    assert bed.commands == ([Name("A", "<b>Left</b>")] if status == 204 else [])


def test_the_path_names_the_command_and_a_refusal_gives_its_reason(bed):
    assert fetch(bed, "/api/admit", JSON, '{"type": "discharge", "fetuses": 2}').status == 204
    refused = fetch(bed, "/api/limits", JSON, '{"heart": "A", "tachycardia_bpm": 300}')
    assert (refused.status, refused.text) == (400, "that limit is not safe")
    assert bed.commands == [{"type": "admit", "fetuses": 2}]


def test_acknowledging_an_alarm_that_does_not_stand_says_so(bed):
    assert fetch(bed, "/api/ack", JSON, '{"id": "run-1"}').status == 204
    assert fetch(bed, "/api/ack", JSON, '{"id": "earlier-1"}').status == 404


@pytest.mark.parametrize("path", ["/static/../access.py", "/static/%2e%2e/access.py", "/static/"])
def test_only_the_page_files_are_served(bed, path):
    assert fetch(bed, path).status == 404


def test_an_oversized_header_is_refused_without_a_traceback(bed, caplog):
    assert fetch(bed, "/", {"Cookie": "x" * 20_000}).status == 400
    assert not caplog.records


def test_no_script_but_its_own_may_run_and_no_site_may_frame_it(bed):
    policy = fetch(bed, "/").getheader("Content-Security-Policy")
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy


def test_the_number_of_open_pages_is_limited():
    with ScriptedBed(max_clients=1) as bed:
        with closing(http.client.HTTPConnection("127.0.0.1", bed.port)) as first:
            first.request("GET", "/ws", headers=UPGRADE)
            assert first.getresponse().status == 101
            assert fetch(bed, "/ws", UPGRADE).status == 503
            assert fetch(bed, "/healthz").status == 200
        wait_for(lambda: fetch(bed, "/ws", UPGRADE).status == 101)


def test_idle_connections_are_limited_and_lock_nobody_out(bed):
    with ExitStack() as stack:
        address = "127.0.0.1", bed.port
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(SPARE_CONNECTIONS + 8)]
        assert [fetch(bed, "/healthz").status for _ in range(2)] == [200, 200]
        assert idle[0].recv(1) == b""


@pytest.mark.parametrize(
    ("address", "parts"),
    [("9000", ("127.0.0.1", 9000)), (":9000", ("127.0.0.1", 9000)), ("[::1]:0", ("::1", 0))],
)
def test_an_address_with_no_host_means_loopback(address, parts):
    assert split_address(address) == parts


@given(st.text("[]:.19a/@ é", max_size=12))
def test_any_address_is_read_or_refused_by_name(address):
    try:
        host, port = split_address(address)
    except ValueError as error:
        assert "HOST:PORT" in str(error)  # noqa: PT017
    else:
        assert host
        assert 0 <= port <= 65535


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"address": "127.0.0.1:0"}, "http://127.0.0.1:8123/"),
        ({"address": "0.0.0.0:0"}, f"http://{socket.gethostname()}:8123/"),
        ({"address": "0.0.0.0:0", "allowed_hosts": ("bed4.example",)}, "http://bed4.example:8123/"),
        ({"public_url": "https://bed4.example"}, "https://bed4.example"),
    ],
)
def test_the_address_for_other_machines(settings, expected):
    assert public_url(HttpSettings(**settings), "http://127.0.0.1:8123/") == expected


def test_the_public_name_is_an_allowed_host_and_has_no_path():
    with ScriptedBed(public_url="https://bed4.example/") as bed:
        assert fetch(bed, "/", {"Host": "bed4.example"}).status == 200
    with pytest.raises(ValueError, match="public_url"):
        HttpSettings(public_url="https://ward.example/bed4")
