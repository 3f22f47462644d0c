"""Serves the page to one browser on this machine. Every request must hold the token and name this very address."""

import importlib
import inspect
import json
import os
import secrets
import socket
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, QueryParams
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from epiloom.errors import EpiloomError, EpiloomWarning, InputError
from epiloom.files import confined_to, plain_data

HOST = "127.0.0.1"
MOST_UPLOAD, MOST_REQUEST = 200_000_000, 4_000_000  # bytes
_PAGE = Path(__file__).parent / "page"
_STYLES = (_PAGE / "page.css", _PAGE.parents[1] / "report/templates/diagram.css")
_SCRIPTS = ("base", "chart", "editor", "work", "data", "model", "fit", "ask", "start")
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}
_POLICY = (
    "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; img-src data:; connect-src 'self';"
    " frame-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
# A report has an origin of its own, and so can ask nothing of the workbench.
_REPORT_POLICY = "sandbox allow-scripts allow-downloads; frame-ancestors 'self'"


class Guard:
    """Another site can make a browser send requests here, or point its own name at this address."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self.app, self.token, self.hosts = app, token, {f"{HOST}:{port}", f"localhost:{port}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":  # The page uses no websocket.
            await send({"type": "websocket.close", "code": 1008})
            return
        headers, token = Headers(scope=scope), QueryParams(scope["query_string"]).get("token", "")
        host = headers.get("host")
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            refusal = "This request did not come from the workbench's own page."
        elif not secrets.compare_digest(token.encode(), self.token.encode()):
            refusal = "Open the whole address that `epiloom serve` printed, with its token."
        else:
            await self.app(scope, receive, send)
            return
        await PlainTextResponse(refusal, 403, _HEADERS)(scope, receive, send)


class Workbench:
    def __init__(self, path: Path) -> None:
        self.path, self._parts, self._loading = path, dict[str, Any](), threading.Lock()

    def parts(self) -> dict[str, Any]:
        """Loaded late, so that the first page does not wait for the numerical libraries."""
        with self._loading:
            if not self._parts:
                actions, folder, jobs = (
                    importlib.import_module(f"epiloom.workbench.{name}") for name in ("actions", "folder", "jobs")
                )
                own = folder.Folder(self.path)
                running = jobs.Jobs(own)
                self._parts = {"folder": own, "jobs": running, "actions": actions.Actions(own, running)}
        return self._parts

    def application(self) -> Starlette:
        routes = [Route("/", self.page), Route("/result/{goal}", self.result)]
        return Starlette(routes=[*routes, Route("/do/{action}", self.act, methods=["POST"])])

    async def page(self, request: Request) -> Response:
        nonce, script = secrets.token_hex(16), "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
        style = "".join(file.read_text("utf-8") for file in _STYLES)
        text = (_PAGE / "index.html").read_text("utf-8").replace("/*STYLE*/", style)
        text = text.replace("<script></script>", f'<script type="module" nonce="{nonce}">{script}</script>')
        return HTMLResponse(text, headers=_HEADERS | {"Content-Security-Policy": _POLICY.format(nonce=nonce)})

    def result(self, request: Request) -> Response:
        goal = request.path_params["goal"]
        file = (self.path / ".workbench" / f"{goal}.html").resolve()
        if not (goal.isalpha() and file.is_relative_to(self.path) and file.is_file()):
            return PlainTextResponse("There is no such result.", 404, _HEADERS)
        saving = {"Content-Disposition": 'attachment; filename="report.html"'} if "save" in request.query_params else {}
        return HTMLResponse(file.read_bytes(), headers=_HEADERS | saving | {"Content-Security-Policy": _REPORT_POLICY})

    async def act(self, request: Request) -> Response:
        name = request.path_params["action"]
        limit, body = MOST_UPLOAD if name == "upload" else MOST_REQUEST, bytearray()
        too_large = _refusal(InputError(f"that is more than the limit of {limit / 1e6:g} MB"), self.path, 413)
        if int(request.headers.get("content-length", 0)) > limit:
            return too_large
        async for piece in request.stream():
            body += piece
            if len(body) > limit:
                return too_large
        return await run_in_threadpool(self._answer, name, bytes(body), request.query_params.get("name", ""))

    def _answer(self, name: str, body: bytes, file_name: str) -> Response:
        try:
            with confined_to(self.path):
                if name == "upload":
                    return JSONResponse({"name": self.parts()["folder"].add(file_name, body)}, headers=_HEADERS)
                action, keys = self._action(name, body)
                return JSONResponse(plain_data(action(**keys)), headers=_HEADERS)
        except EpiloomError as error:
            return _refusal(error, self.path, 409 if type(error).__name__ == "ChangedElsewhere" else 400)
        except Exception as error:
            if os.environ.get("EPILOOM_DEBUG"):
                raise
            return _refusal(EpiloomError(f"a fault in Epiloom itself: {error!r}"), self.path, 500)

    def _action(self, name: str, body: bytes) -> tuple[Callable[..., Any], dict[str, Any]]:
        action = None if name.startswith("_") else getattr(self.parts()["actions"], name, None)
        try:
            keys = json.loads(body or "{}")
            inspect.signature(action).bind(**keys)  # type: ignore[arg-type]
        except ValueError, TypeError, RecursionError:
            raise InputError("the workbench does not know that request", "reload the page") from None
        return action, keys  # type: ignore[return-value]


def _refusal(error: EpiloomError, folder: Path, status: int) -> Response:
    message, span = error.message.replace(f"{folder}{os.sep}", ""), error.span
    where = span and {"file": Path(span.file).name, "line": span.line, "column": span.column, "length": span.length}
    return JSONResponse({"message": message, "hint": error.hint, "span": where}, status, _HEADERS)


def serve(path: Path, port: int, announce: Callable[[str], None]) -> None:
    """Runs until it is interrupted. With `port` 0, a free one is taken."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"'{path}' cannot be the study's folder: {error.strerror}", "name a folder") from error
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used", "leave --port out, to take a free one") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Otherwise each small answer waits for 40 ms.
    port, token, bench = listener.getsockname()[1], secrets.token_urlsafe(24), Workbench(path.resolve())
    warnings.simplefilter("ignore", EpiloomWarning)  # The page shows them.
    config = uvicorn.Config(Guard(bench.application(), port, token), lifespan="off", log_level="error")
    threading.Thread(target=bench.parts, daemon=True).start()
    announce(f"http://{HOST}:{port}/?token={token}")
    try:
        uvicorn.Server(config).run([listener])
    finally:
        bench.parts()["jobs"].cancel()
