"""What a request passes before its body is read: a token, its rate, its role, and the caps on the body."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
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
        role, whole_team, has_files = need["x-role"], need["x-whole-team"], "requestBody" in need
        annotation: Any = self.body_field and self.body_field.field_info.annotation
        model = None if annotation is None else TypeAdapter[Any](annotation)

        async def gated(request: Request) -> Response:
            host: Host = request.app.state.host
            limits = host.settings.limits

            async def handle(body: bytes) -> Response:
                return await handler(await bodies.with_body(request, body, model, limits))

            if host.traffic is None:  # this is a helper, and the server has let the request in
                return await (handle(await request.body()) if model else handler(request))
            request.state.caller = LOCAL
            if host.settings.auth:
                teams.require(await _identify(request, host), role, whole_team=whole_team)
            if not (model or has_files):
                return await handler(request)
            most = limits.upload_bytes if has_files else limits.body_bytes
            return await host.traffic.serve(bodies.capped(request, most), most, handle, has_files=has_files)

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
