"""`HEAD` wherever there is `GET`, and the methods that a path allows."""

from fastapi import Request
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

_METHODS = ("GET", "POST", "PATCH", "DELETE")


class HeadAsGet:
    """uvicorn still sees `HEAD` in its own scope, and so sends no body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        inner = {**scope, "method": "GET", "head": True}
        try:
            return await self._app(inner, receive, send)
        finally:
            scope.update(inner, method="HEAD")  # the log needs the route


def is_head(request: Request) -> bool:
    return "head" in request.scope


def allowed(request: Request) -> str:
    def serves(method: str) -> bool:
        scope = {key: request.scope[key] for key in ("type", "path", "root_path", "headers")} | {"method": method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    # Under a mount of static files, the path has been cut short and matches nothing.
    return ", ".join(filter(serves, _METHODS)).replace("GET", "GET, HEAD") or "GET, HEAD"
