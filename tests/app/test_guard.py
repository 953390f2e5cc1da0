import http.client
from urllib.parse import urlsplit

import pytest

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def ask(address, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


@pytest.mark.parametrize(("path", "headers", "welcome"), [("/", {}, 200), ("/websocket/", UPGRADE, 101)])
def test_a_foreign_host_or_origin_is_refused(app, path, headers, welcome):
    address = app[0]
    assert ask(address, path, Origin=address.rstrip("/"), **headers).status == welcome
    for foreign in ({"Host": "example.org"}, {"Origin": "http://example.org"}, {"Origin": "null"}):
        assert ask(address, path, **headers, **foreign).status == 403


def test_an_upload_past_the_limit_is_refused_unread(app):
    assert ask(app[0], "/session/x/upload/y", "POST", **{"Content-Length": "200000001"}).status == 413
    assert ask(app[0], "/session/x/upload/y", "POST", **{"Transfer-Encoding": "chunked"}).status == 413


def test_a_token_is_needed_once_there_is_one(app_with_token):
    for path, headers in (("/", {}), ("/?token=wrong", {}), ("/vega.js", {}), ("/websocket/", UPGRADE)):
        assert ask(app_with_token, path, **headers).status == 403
    cookie = ask(app_with_token, "/?token=sixteen-letters-x").getheader("set-cookie").split(";")[0]
    assert ask(app_with_token, Cookie=cookie).status == 200


def test_listening_beyond_loopback_needs_a_token(cli, monkeypatch):
    monkeypatch.setattr("epihelm.app.serve._listen", lambda *_: pytest.fail("it must refuse before it listens"))
    status, _, err = cli("app", "--host", "0.0.0.0")
    assert status == 2 and "needs a --token" in err
