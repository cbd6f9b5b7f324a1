"""One line of the doctor's report."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """`fail` stops `talkover run`; `warn` risks dropouts. Both come with advice."""

    topic: str
    verdict: Literal["ok", "warn", "fail"]
    found: str
    advice: str = ""
