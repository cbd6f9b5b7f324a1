"""The parameter table as kernels see it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, PARAMETERS


class Controls(Record):
    """All that goes into the audio thread besides audio. A kernel reads `mixer.depth` as `controls.mixer_depth`."""

    __annotations__ = {
        **{name.replace(".", "_"): float for name in PARAMETERS},
        "spectrum_watched": bool,
        "field_requests": int,  # each new count keeps the pan meter at work for a while
        "loudness_resets": int,  # each new count starts the integrated loudness and the true peak again
        "returns": int,  # each new count brings the music back at once
    }

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

        def __setattr__(self, name: str, value: Any) -> None: ...


def set_controls(controls: Controls, values: Mapping[str, Value]) -> None:
    for name, value in values.items():
        setattr(controls, name.replace(".", "_"), PARAMETERS[name].encode(value))


@kernel
def fader_gain(db: float) -> float:
    return 10.0 ** (db / 20) if db > FADER_OFF_DB else 0.0
