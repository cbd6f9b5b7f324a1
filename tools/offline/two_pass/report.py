"""What came in and what went out, as a table and as JSON."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from talkover.tools import console
from talkover.tools.audio.loudness import BLOCK_S, Levels, Loudness
from talkover.tools.offline.two_pass.blocks import Flags, fitted


class Row(NamedTuple):
    name: str
    before: Loudness
    after: Loudness
    speech_s: float = 0.0


class Report(NamedTuple):
    target_lufs: float
    length_s: float
    show: Row
    presenters: list[Row]


def presenter_row(name: str, speaking: Flags, before: Levels, after: Levels) -> Row:
    """Only what this presenter says counts, and not what the microphone hears of the others."""

    def while_speaking(levels: Levels) -> Loudness:
        return Levels(*(fitted(values, len(speaking))[speaking] for values in levels)).loudness()

    return Row(name, while_speaking(before), while_speaking(after), float(speaking.sum()) * BLOCK_S)


def print_table(report: Report) -> None:
    def cells(row: Row) -> list[str]:
        pairs = zip(_figures(row.before).values(), _figures(row.after).values(), strict=True)
        return [row.name, *(" to ".join("-" if each is None else f"{each:.1f}" for each in pair) for pair in pairs)]

    headings = ("Before and after", "Loudness, LUFS", "Range, LU", "True peak, dB")
    console.show_table(headings, map(cells, (*report.presenters, report.show)))


def print_json(reports: Sequence[Report], as_list: bool) -> None:
    tables = [_as_json(report) for report in reports]
    print(json.dumps(tables if as_list else tables[0], indent=2))


def _as_json(report: Report) -> dict[str, Any]:
    def sides(row: Row) -> dict[str, Any]:
        return {"before": _figures(row.before), "after": _figures(row.after)}

    return {
        "file": report.show.name,
        "length_s": round(report.length_s, 2),
        "target_lufs": report.target_lufs,
        **sides(report.show),
        "presenters": [
            {"file": row.name, "speech_s": round(row.speech_s, 1), **sides(row)} for row in report.presenters
        ],
    }


def _figures(loudness: Loudness) -> dict[str, float | None]:
    """None for silence."""
    heard = math.isfinite(loudness.integrated_lufs)
    return {
        "loudness_lufs": round(loudness.integrated_lufs, 2) if heard else None,
        "range_lu": round(loudness.range_lu, 2) if heard else None,
        "true_peak_db": round(loudness.true_peak_db, 2) if math.isfinite(loudness.true_peak_db) else None,
    }
