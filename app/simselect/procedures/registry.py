"""Every procedure, by name. Registering one puts it in the API and under the contract tests."""

from typing import Any

from simselect.procedures.auto import Auto
from simselect.procedures.base import Procedure
from simselect.procedures.ccsb import Ccsb
from simselect.procedures.cms import Cms
from simselect.procedures.equal import Equal
from simselect.procedures.hak_plus import HakPlus
from simselect.procedures.kabirian_olafsson import KabirianOlafsson
from simselect.procedures.kn import Kn
from simselect.procedures.ocba import Ocba
from simselect.procedures.ocba_co import OcbaCo
from simselect.procedures.ocba_exp import OcbaExp
from simselect.procedures.opportunity_cost import OpportunityCost
from simselect.schema.limits import Limits
from simselect.schema.replies import ProcedureInfo

_ALL: list[type[Procedure[Any]]] = [
    Auto,
    Equal,
    Ocba,
    OcbaExp,
    OcbaCo,
    OpportunityCost,
    KabirianOlafsson,
    Kn,
    HakPlus,
    Cms,
    Ccsb,
]
PROCEDURES = {procedure.traits.name: procedure for procedure in _ALL}


def catalogue(limits: Limits) -> list[ProcedureInfo]:
    return [
        ProcedureInfo(
            **vars(procedure.traits),
            max_designs=procedure.traits.max_designs(limits),
            options=procedure.options_type.model_json_schema(),
        )
        for procedure in _ALL
    ]
