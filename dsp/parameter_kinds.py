"""The kinds of parameter, and how each reads a value. The table itself is `parameters.py`."""

import math
import re
import reprlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from talkover.dsp.errors import TalkoverError, suggestion

Value = float | bool | str

_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
_SECONDS = {"ms": 0.001, "msec": 0.001, "s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0}
# For a parameter's unit: the other units in which its value may be typed, and how many of its own each is.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    "ms": {unit: 1000 * seconds for unit, seconds in _SECONDS.items()},
    "s": _SECONDS,
    "Hz": {"khz": 1000.0},
    "dB": {"lu": 1.0},
    "dBFS": {"db": 1.0, "dbtp": 1.0},
    "dBTP": {"db": 1.0, "dbfs": 1.0},
    "LUFS": {"db": 1.0, "lkfs": 1.0},
}
_FIGURE_AND_UNIT = re.compile(r"(?P<figure>[+-]?(?:[\d.,]+(?:e[+-]?\d+)?|inf(?:inity)?))\s*(?P<unit>[a-z%]*)")


def _typed_number(text: str, unit: str) -> float:
    """As people type one: "-6 dB", "0.5s" for milliseconds, with a decimal comma or a typographic minus. Else NaN."""
    typed = _FIGURE_AND_UNIT.fullmatch(text.lower().strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))
    if not typed or len(typed["figure"].partition(",")[2]) == 3:  # "1,000" could be one or a thousand
        return math.nan
    number = float(typed["figure"].replace(",", "."))
    if typed["unit"] in ("", unit.lower()):
        return number
    return round(number * _OTHER_UNITS.get(unit, {}).get(typed["unit"], math.nan), 9)


@dataclass(frozen=True)
class Parameter(ABC):
    name: str
    help: str
    default: Value

    @property
    @abstractmethod
    def allowed(self) -> str:
        """What it takes, in words."""

    @abstractmethod
    def check(self, value: object) -> Value:
        """Read a value from a file or a flag. A wrong one is an error."""

    @abstractmethod
    def clamp(self, value: object) -> Value:
        """Read a value from a controller. One past the range stops at its end."""

    @abstractmethod
    def at_fader(self, position: float) -> Value:
        """The value at a fader position from 0 to 1."""

    @abstractmethod
    def fader_of(self, value: Value) -> float: ...

    def encode(self, value: Value) -> float:
        """The number that kernels see."""
        return float(value)

    def show(self, value: Value) -> str:
        return str(value).lower()

    def _refusal(self, value: object, hint: str = "") -> TalkoverError:
        shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
        return TalkoverError(f"{self.name} takes {self.allowed}, not {shown}" + (f"; {hint}" if hint else ""))

    def _number(self, value: object, unit: str = "") -> float:
        try:
            number = _typed_number(value, unit) if isinstance(value, str) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number) or isinstance(value, bytes):
            raise self._refusal(value)
        return number


@dataclass(frozen=True)
class Number(Parameter):
    unit: str
    taper: tuple[float, ...]  # the values at evenly spaced fader positions, lowest to highest

    @property
    def lowest(self) -> float:
        return self.taper[0]

    @property
    def highest(self) -> float:
        return self.taper[-1]

    @property
    def allowed(self) -> str:
        return f"{self.lowest:g} to {self.highest:g} {self.unit}".rstrip()

    def show(self, value: Value) -> str:
        return f"{value:g} {self.unit}".rstrip()

    def check(self, value: object) -> float:
        number = self._number(value, self.unit)
        if isinstance(value, bool) or not self.lowest <= number <= self.highest:
            raise self._refusal(value)
        return number

    def clamp(self, value: object) -> float:
        number = self._number(value, self.unit)
        if number == math.inf:  # a sender's fault, which must not give full gain; -inf dB is how mixers say "off"
            raise self._refusal(value)
        return float(min(max(number, self.lowest), self.highest))

    def at_fader(self, position: float) -> float:
        return round(float(np.interp(position, np.linspace(0, 1, len(self.taper)), self.taper)), 3)

    def fader_of(self, value: Value) -> float:
        return float(np.interp(float(value), self.taper, np.linspace(0, 1, len(self.taper))))


@dataclass(frozen=True)
class Switch(Parameter):
    @property
    def allowed(self) -> str:
        return "true or false"

    def check(self, value: object) -> bool:
        word = str(value).strip().lower()
        if word not in _TRUTH:
            raise self._refusal(value)
        return _TRUTH[word]

    def clamp(self, value: object) -> bool:
        return self.at_fader(self._number(value)) if isinstance(value, int | float) else self.check(value)

    def at_fader(self, position: float) -> bool:
        return position >= 0.5

    def fader_of(self, value: Value) -> float:
        return float(value)


@dataclass(frozen=True)
class Choice(Parameter):
    options: tuple[str, ...]

    @property
    def allowed(self) -> str:
        return " or ".join(self.options)

    def check(self, value: object) -> str:
        if not isinstance(value, str):
            raise self._refusal(value)
        if value.strip().lower() not in self.options:
            raise self._refusal(value, suggestion(value, self.options))
        return value.strip().lower()

    def clamp(self, value: object) -> str:
        """A number counts the options from 0, as radio buttons send them."""
        if isinstance(value, int | float):
            return self.options[round(min(max(self._number(value), 0), len(self.options) - 1))]
        return self.check(value)

    def at_fader(self, position: float) -> str:
        return self.clamp(position * (len(self.options) - 1))

    def fader_of(self, value: Value) -> float:
        return self.encode(value) / (len(self.options) - 1)

    def encode(self, value: Value) -> float:
        return float(self.options.index(str(value)))
