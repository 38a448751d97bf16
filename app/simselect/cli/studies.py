"""`simselect create`, `work` and `status`."""

import logging
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simselect.cli.options import DEFAULT_URL, Encoding, Json, Study, Token, Top, Url, connected

if TYPE_CHECKING:
    from simselect.client.remote import RemoteStudy

app = typer.Typer()
FAILED = 3  # the exit code for a study in which every design was set aside


@app.command()
def create(
    file: Annotated[Path, typer.Argument(help="The study's spec, as TOML or JSON; - for standard input.")],
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Create a study, and print its id."""
    from simselect.cli.study_file import read_spec
    from simselect.client.remote import Client

    spec = read_spec(file, encoding)
    with Client(url, token) as client:
        typer.echo(client.create_study(spec).id)


@app.command()
def work(
    study: Study,
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- COMMAND", help="{seed}, {replication}, {design} and each {param} are filled in."),
    ] = None,
    function: Annotated[
        str | None, typer.Option(metavar="MODULE:NAME", help="A Python function of (params, seed) instead.")
    ] = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", min=1, max=1_000, help="Tasks to run at a time.")] = 1,
    timeout: Annotated[float | None, typer.Option(min=0.001, max=1e8, help="Seconds before a task has failed.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Run a study's tasks until it finishes. The last line of the command's output is a JSON object or a number."""
    from simselect.client.programs import CommandRunner, FunctionRunner, Runner

    if bool(command) == bool(function):
        raise typer.BadParameter("give either a command after --, or --function")
    logging.basicConfig(format="%(message)s")
    for name in ("SIGTERM", "SIGHUP"):  # as from a batch scheduler; nohup's choice to ignore one stands
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with connected(study, url, token) as found:
        settings = found.status()
        runner: Runner
        if command:
            params = {name for design in found.designs() for name in design.params}
            runner = CommandRunner(command, params, settings, timeout)
        else:
            runner = FunctionRunner(function or "", settings, timeout)
        with ThreadPoolExecutor(jobs) as threads, closing(runner):
            found._work(runner, threads, jobs, progress=True)
        _report(found, top=10, as_json=False)


@app.command()
def status(
    study: Annotated[str | None, typer.Argument(help="An id or a name. Without one, the studies are listed.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Wait until the study has finished.")] = False,
    as_json: Json = False,
    top: Top = 10,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Show where a study stands."""
    from simselect.client.remote import Client
    from simselect.client.worker import progress_bar

    if study is None:
        with Client(url, token) as client:
            for brief in client.studies():
                line = f"{brief.id}  {brief.status:8}  {brief.observations:>9,}  {brief.name}"
                typer.echo(brief.model_dump_json() if as_json else line)
        return
    with connected(study, url, token) as found:
        if watch:
            with progress_bar(found.status(), wanted=True) as show:
                while (now := found.status()).status != "finished":
                    show(now)
                    time.sleep(1)
        _report(found, top, as_json)


def _report(study: "RemoteStudy", top: int, as_json: bool) -> None:
    from simselect.cli.display import show_study

    status = study.status()
    if as_json:
        typer.echo(status.model_dump_json())
    else:
        show_study(status, study.designs(), top)
    if status.stop_reason == "failed":
        raise typer.Exit(FAILED)
