"""What workers call."""

from fastapi import Response

from simselect.api.context import Key, Use, json_text
from simselect.api.gate import LOOP, gated_router, needs
from simselect.schema.replies import Leases, Reply
from simselect.schema.requests import Ask, LeaseUpdate, Tell

router = gated_router(LOOP)


@router.post("/studies/{id}/observations", response_model=Reply, openapi_extra=needs("contributor"))
async def post_observations(id: str, request: Tell, use: Use, key: Key = None) -> Response:
    """Store a batch of results, whole or not at all, and lease the next tasks."""
    return json_text(await use.host.workers(id, use.studies.job(id, request, key)))


@router.post("/studies/{id}/ask", response_model=Reply, openapi_extra=needs("contributor"))
async def ask(id: str, use: Use, request: Ask | None = None, key: Key = None) -> Response:
    """Lease tasks."""
    return json_text(await use.host.workers(id, use.studies.job(id, request or Ask(), key)))


@router.post("/studies/{id}/leases", response_model=Leases, openapi_extra=needs("contributor"))
async def update_leases(id: str, request: LeaseUpdate, use: Use, key: Key = None) -> Response:
    """Renew a worker's leases, or hand its tasks back."""
    return json_text(await use.host.workers(id, use.studies.job(id, request, key)))
