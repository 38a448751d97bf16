"""`simselect demo`."""

import tempfile
from pathlib import Path

from simselect.api.server import in_background
from simselect.cli import display
from simselect.client.remote import Client
from simselect.testbed import clinic


def run(seed: int) -> None:
    console = display.console()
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
        display.show_study(status, study.designs(), top=status.design_count)
