"""The services, called without HTTP."""

import json

from simselect.schema.replies import Reply
from simselect.schema.requests import Tell
from simselect.schema.spec import StudySpec
from simselect.service.studies import StudyService
from simselect.service.transactions import Transactions


def started(database):
    """A service with nothing cached, as after a restart."""
    return StudyService(Transactions(database))


def create(service, spec, key=None):
    return json.loads(service.create(StudySpec.model_validate(spec), key))["id"]


def tell(service, study, observations, max_tasks=1, key=None):
    return Reply.model_validate_json(service.work(study, Tell(observations=observations, max_tasks=max_tasks), key))


def row(x, design="d0"):
    return {"design": design, "values": {"x": x, "y": 0}}
