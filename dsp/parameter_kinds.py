"""The kinds of parameter, and how each reads a value. The table itself is `parameters.py`."""

import math
import reprlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from talkover.dsp.errors import TalkoverError, suggestion

Value = float | bool | str

_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}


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
        """A number, or text as people type one: "-6 dB", with a decimal comma or a typographic minus."""
        typed = value
        if isinstance(value, str):
            typed = value.lower().strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
            typed = typed.removesuffix(unit.lower()).removesuffix("db" if unit == "dBFS" else "").rstrip()
            # "1,000" could be one or a thousand, so it stays unreadable.
            typed = typed.replace(",", ".") if len(typed.partition(",")[2]) != 3 else typed
        try:
            number = float(typed)  # type: ignore[arg-type]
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
