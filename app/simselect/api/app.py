"""The application: routes, health checks, and documentation that needs no network."""

from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from simselect.api import problems, studies
from simselect.api.body_limit import BodyLimit
from simselect.api.studies import Service
from simselect.schema import limits
from simselect.service.studies import StudyService

_DESCRIPTION = """Find the best design that meets your constraints, from few simulation runs.

Create a study, **ask** for tasks, simulate each with its seed, and post the **observations**. Every reply has the next
tasks and the current best. Repeat until `status` is `finished`."""

_health = APIRouter(tags=["Health"])


@_health.get("/healthz")
async def liveness() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@_health.get("/readyz", responses={503: problems.DOCUMENTED[503]})
def readiness(service: Service) -> dict[str, str]:
    """The database answers too."""
    service.check_database()
    return {"status": "ok"}


@_health.get("/", include_in_schema=False)
async def home() -> RedirectResponse:
    return RedirectResponse("docs")


def create_app(service: StudyService) -> FastAPI:
    app = FastAPIOffline(
        redoc_url=None,
        title="simselect",
        version=version("simselect"),
        description=_DESCRIPTION,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.add_middleware(BodyLimit, most=limits.BODY_BYTES)
    app.state.service = service
    app.include_router(studies.router)
    app.include_router(_health)
    problems.install(app)
    return app
