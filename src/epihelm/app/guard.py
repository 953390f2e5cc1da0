"""What stands between the network and the app: checks of host, origin, token and upload size."""

import secrets
from collections import Counter
from collections.abc import Collection

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from epihelm.app import limits

_COOKIE = "epihelm_token"


class Guard:
    """Refuses what another site could send from the user's own browser, and anyone without the token."""

    def __init__(self, app: ASGIApp, hosts: Collection[str], token: str | None) -> None:
        self.app, self.hosts, self.token = app, {host.lower() for host in hosts}, token
        self.uploaded: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = None if scope["type"] == "lifespan" else self._intercept(HTTPConnection(scope))
        if answer is None:
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await answer(scope, receive, send)

    def _intercept(self, request: HTTPConnection) -> Response | None:
        host = request.headers.get("host", "").lower()
        if host not in self.hosts or request.headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return PlainTextResponse("This app answers only at its own address.", 403)
        if self.token and not self._is_token(request.cookies.get(_COOKIE)):
            if not self._is_token(request.query_params.get("token")):
                return PlainTextResponse("Open the address with its token, as printed when the app started.", 403)
            # The token moves to a cookie, and out of the address bar.
            welcome = RedirectResponse("/", 303)
            welcome.set_cookie(_COOKIE, self.token, httponly=True, samesite="lax")
            return welcome
        if request.scope.get("method") in ("POST", "PUT"):
            size, session = request.headers.get("content-length", ""), "/".join(request.url.path.split("/")[:3])
            known = size.isdecimal() and "transfer-encoding" not in request.headers
            if not known or self.uploaded[session] + int(size) > limits.UPLOAD_BYTES:
                return PlainTextResponse(f"Uploads are limited to {limits.UPLOAD_BYTES // 10**6} MB a visit.", 413)
            self.uploaded[session] += int(size)
        return None

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), (self.token or "").encode())
