"""Routes under /v1."""

import json
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Request, Response

from simselect.api import problems
from simselect.schema.replies import (
    DesignReport,
    Leases,
    Observation,
    Page,
    ProcedureInfo,
    Reply,
    StudyBrief,
    StudyStatus,
)
from simselect.schema.requests import Ask, DesignUpdate, LeaseUpdate, NewDesigns, PageQuery, StudyUpdate, Tell
from simselect.schema.spec import StudySpec
from simselect.service.studies import StudyService

router = APIRouter(prefix="/v1", responses=problems.DOCUMENTED)


async def _service(request: Request) -> StudyService:
    service: StudyService = request.app.state.service
    return service


Service = Annotated[StudyService, Depends(_service)]
Paging = Annotated[PageQuery, Query()]
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat of the request with the same key gets the first reply, and changes nothing.",
    ),
]


def _json(body: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def _validators(version: int) -> dict[str, str]:
    return {"ETag": f'"{version}"', "Cache-Control": "no-cache"}


@router.post("/studies", status_code=201, response_model=StudyStatus, tags=["Studies"])
def create_study(spec: StudySpec, service: Service, key: Key = None) -> Response:
    body = service.create(spec, key)
    return _json(body, 201, {"Location": f"studies/{json.loads(body)['id']}"})


@router.get("/studies", tags=["Studies"])
def list_studies(query: Paging, service: Service) -> Page[StudyBrief]:
    """Oldest first."""
    return service.studies(query)


@router.get("/studies/{id}", response_model=StudyStatus, responses={304: {}}, tags=["Studies"])
def get_status(id: str, service: Service, if_none_match: Annotated[str | None, Header()] = None) -> Response:
    """Send the last `ETag` as `If-None-Match` to get a 304 while nothing has changed."""
    if if_none_match:
        headers = _validators(service.version(id))
        if {headers["ETag"], "*"} & {tag.strip().removeprefix("W/") for tag in if_none_match.split(",")}:
            return Response(status_code=304, headers=headers)
    version, status = service.status(id)
    return _json(status.model_dump_json(), headers=_validators(version))


@router.patch("/studies/{id}", response_model=StudyStatus, tags=["Studies"])
def update_study(id: str, update: StudyUpdate, service: Service) -> Response:
    """Pause, resume, stop, rename, or raise the budget."""
    return _json(service.update(id, update))


@router.delete("/studies/{id}", status_code=204, tags=["Studies"])
def delete_study(id: str, service: Service) -> None:
    """Delete the study with all its observations."""
    service.delete(id)


@router.post("/studies/{id}/ask", response_model=Reply, tags=["The loop"])
def ask(id: str, service: Service, request: Ask | None = None, key: Key = None) -> Response:
    """Lease tasks."""
    return _json(service.ask(id, request or Ask(), key))


@router.post("/studies/{id}/observations", response_model=Reply, tags=["The loop"])
def post_observations(id: str, request: Tell, service: Service, key: Key = None) -> Response:
    """Store a batch of results, whole or not at all, and lease the next tasks."""
    return _json(service.tell(id, request, key))


@router.post("/studies/{id}/leases", response_model=Leases, tags=["The loop"])
def update_leases(id: str, request: LeaseUpdate, service: Service, key: Key = None) -> Response:
    """Renew a worker's leases, or hand its tasks back."""
    return _json(service.update_leases(id, request, key))


@router.get("/studies/{id}/observations", tags=["Results"])
def list_observations(id: str, query: Paging, service: Service) -> Page[Observation]:
    """In order of arrival."""
    return service.observations(id, query)


@router.get("/studies/{id}/designs", tags=["Results"])
def list_designs(id: str, query: Paging, service: Service) -> Page[DesignReport]:
    """In order of registration, each with its rank, statistics and reason."""
    return service.designs(id, query)


@router.post("/studies/{id}/designs", response_model=StudyStatus, tags=["Studies"])
def add_designs(id: str, request: NewDesigns, service: Service, key: Key = None) -> Response:
    """Register designs. The same design again is no error."""
    return _json(service.add_designs(id, request, key))


@router.patch("/studies/{id}/designs", response_model=StudyStatus, tags=["Studies"])
def update_design(id: str, update: DesignUpdate, service: Service) -> Response:
    """Set a design aside, or reinstate it. The procedure starts again on the stored observations."""
    return _json(service.update_design(id, update))


@router.get("/procedures", tags=["Procedures"])
def list_procedures(query: Paging, service: Service) -> Page[ProcedureInfo]:
    """What each procedure handles and promises, and its options."""
    return service.procedures(query)
