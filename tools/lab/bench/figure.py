"""One row of the benchmark."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    unit: str
    ours: float
    peer: str = ""
    theirs: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.ours / self.theirs if self.theirs else None
