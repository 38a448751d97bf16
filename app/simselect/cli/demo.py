"""`simselect demo`."""

import tempfile
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from simselect.api.server import in_background
from simselect.client.remote import Client
from simselect.schema.replies import DesignReport, StudyStatus
from simselect.testbed import clinic


def run(seed: int) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    with (
        tempfile.TemporaryDirectory() as folder,
        in_background(f"sqlite:///{Path(folder) / 'demo.db'}") as url,
        Client(url) as client,
    ):
        study = client.create_study(clinic.SPEC | {"seed": seed})
        status = study.status()
        console.print(
            f"Which of {status.design_count} staffing plans costs least with {status.constraints[0]} minutes?"
        )
        console.print(f"Running a SimPy model of the clinic against the service at {url}")
        status = study.run(clinic.simulate)
        console.print(_ranking(status, study.designs()))
    console.print(f"{status.observations:,} simulated weeks, chosen by `{status.procedure.name}`.")
    for warning in status.warnings:
        console.print(f"Warning: {warning}", style="yellow")
    console.print(status.summary, style="bold")


def _ranking(status: StudyStatus, designs: list[DesignReport]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("#", justify="right")
    table.add_column("Design", no_wrap=True)
    for heading in (*status.required_metrics(), "Runs"):
        table.add_column(heading.capitalize(), justify="right", no_wrap=True)
    table.add_column("Why")
    for design in sorted(designs, key=lambda design: design.rank):
        means = [f"{design.metrics[metric].mean:,.1f}" for metric in status.required_metrics()]
        style = "bold green" if design.state == "selected" else None
        table.add_row(str(design.rank), design.name, *means, f"{design.observations:,}", design.reason, style=style)
    return table
