"""The application: routes, middleware, and documentation that needs no network."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from simselect import web
from simselect.api import problems
from simselect.api.addressing import LocalOnly, Prefixed
from simselect.api.context import Host
from simselect.api.gate import SECURITY_SCHEMES
from simselect.api.routes import files, loop, results, service, studies, teams
from simselect.api.settings import Settings
from simselect.api.telemetry import Meters, Telemetry
from simselect.service.transactions import Transactions
from simselect.store.database import Database

_DESCRIPTION = """Find the best design that meets your constraints, from few simulation runs.

Create a study, **ask** for tasks, simulate each with its seed, and post the **observations**. Every reply has the next
tasks and the current best. Repeat until `status` is `finished`."""


def create_app(settings: Settings, database: Database) -> FastAPI:
    app = FastAPIOffline(
        redoc_url=None,
        title="simselect",
        version=version("simselect"),
        description=_DESCRIPTION,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
        redirect_slashes=False,
        openapi_tags=[{"name": name} for name in ("Studies", "The loop", "Results", "Files", "Teams", "Service")],
    )
    transactions, meters = Transactions(database, settings.limits), Meters()
    transactions.on_stored = meters.observations.inc
    app.state.host, app.state.meters = Host(settings, transactions), meters
    for router in (loop.router, results.router, studies.router, files.router, teams.router, service.router):
        app.include_router(router)
    app.include_router(service.probes)
    web.install(app, tokens_required=settings.auth, prefix=settings.root_path)
    if not settings.auth:
        app.add_middleware(LocalOnly, allowed=settings.allowed_hosts)
    if settings.root_path:
        app.add_middleware(Prefixed, prefix=settings.root_path)
    app.add_middleware(Telemetry, meters=meters)
    problems.install(app)
    app.openapi()["components"]["securitySchemes"] = SECURITY_SCHEMES
    return app
