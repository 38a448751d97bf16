"""What a request passes before its body is read: a token, its rate, its role, and the caps on the body."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from simselect.api import bodies, problems
from simselect.api.context import Host
from simselect.schema.access import Role
from simselect.service import teams
from simselect.service.caller import LOCAL, Caller
from simselect.store.studies import missing

SECURITY_SCHEMES = {"token": {"type": "http", "scheme": "bearer", "description": "Needed unless on loopback."}}


def needs(role: Role, *, whole_team: bool = False) -> dict[str, Any]:
    """A route's `openapi_extra`. With `whole_team`, a token that is limited to one study does not serve."""
    return {"x-role": role, "x-whole-team": whole_team, "security": [{"token": []}, {}]}


class _GatedRoute(APIRoute):
    """A route that does not say what it `needs` cannot be built. A path's `{id}` is a study's."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler, need = super().get_route_handler(), self.openapi_extra or {}
        role, whole_team = need["x-role"], need["x-whole-team"]

        async def gated(request: Request) -> Response:
            host: Host = request.app.state.host
            request.state.caller = LOCAL
            if host.settings.auth:
                teams.require(await _identify(request, host), role, whole_team=whole_team)
            limits = host.settings.limits
            request = bodies.capped(request, limits.upload_bytes if "requestBody" in need else limits.body_bytes)
            if self.body_field:
                bodies.check_json(await request.body(), limits)
            return await handler(request)

        return gated


async def _identify(request: Request, host: Host) -> Caller:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    study_id = request.path_params.get("id")
    secret = secret.strip() if scheme.lower() == "bearer" else ""
    caller, visible = await run_in_threadpool(teams.identify, host.transactions, secret, study_id)
    request.state.caller = caller
    host.rates.spend(caller.token_id)
    if study_id is not None and not visible:
        raise missing(study_id)
    return caller


def gated_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], responses=problems.DOCUMENTED, route_class=_GatedRoute)
