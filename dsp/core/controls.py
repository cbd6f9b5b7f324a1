"""The parameter table as kernels see it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, PARAMETERS


class Controls(Record):
    """Every parameter as a kernel reads it: `controls.mixer_depth`. One aligned store sets a value, so no lock."""

    __annotations__ = {name.replace(".", "_"): float for name in PARAMETERS}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def set_controls(controls: Controls, values: Mapping[str, Value]) -> None:
    for name, value in values.items():
        setattr(controls, name.replace(".", "_"), PARAMETERS[name].encode(value))


@kernel
def fader_gain(db: float) -> float:
    return 10.0 ** (db / 20) if db > FADER_OFF_DB else 0.0
