"""Running the application under uvicorn."""

import ipaddress
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import uvicorn
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from simselect.api.app import create_app
from simselect.schema.errors import from_validation
from simselect.service.studies import StudyService
from simselect.store.database import Database


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SIMSELECT_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    database: str = "sqlite:///simselect.db"

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Flags that were given win over variables."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            raise from_validation(error.errors()) from None


@contextmanager
def _prepared(settings: Settings) -> Iterator[tuple[uvicorn.Server, socket.socket, Database]]:
    """The socket listens from the start, so a request that comes early waits instead of failing."""
    with Database(settings.database) as database:
        database.migrate()
        config = uvicorn.Config(create_app(StudyService(database)), log_level="warning", timeout_keep_alive=75)
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        with socket.create_server((settings.host, settings.port), family=family, backlog=config.backlog) as listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield uvicorn.Server(config), listener, database


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(settings: Settings) -> None:
    with _prepared(settings) as (server, listener, database):
        print(f"simselect is serving {_url(listener)} from {database.label}; the API is described at /docs", flush=True)
        if not ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
            print("Warning: anyone who can reach this address can read, change and delete studies.", file=sys.stderr)
        server.run([listener])


@contextmanager
def in_background(database_url: str) -> Iterator[str]:
    """Serve on a free loopback port from another thread, and yield the URL."""
    with _prepared(Settings(host="127.0.0.1", port=0, database=database_url)) as (server, listener, _):
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        url = _url(listener)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
