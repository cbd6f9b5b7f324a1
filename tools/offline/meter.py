"""A file through the pan meter."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from talkover.dsp.directions.field import slice_of
from talkover.dsp.directions.survey import Survey
from talkover.dsp.errors import TalkoverError
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.writer import check_outputs

PICTURE_SUFFIXES = (".png", ".jpg", ".svg", ".pdf")


def survey_file(source: Path, track: str | None = None) -> Survey:
    with AudioReader(source, track=track) as mix, console.progress(f"Measuring {source.name}", mix.frames) as advance:
        if mix.channels == 1:
            console.note(f"{mix.name} is mono, so it has only one direction: the centre")
        survey = Survey(mix.rate_hz)
        for piece in mix.pieces():
            survey.add(np.broadcast_to(piece, (len(piece), 2)))
            advance(len(piece))
    survey.finish()
    return survey


def print_json(survey: Survey) -> None:
    directions = [
        {"degrees": degrees, "slice": int(slice_of(np.array(degrees))) + 1, "share": round(share, 4)}
        for degrees, share in survey.directions()
    ]
    shares = {"correlation": round(survey.correlation, 3), "out_of_phase_share": round(survey.unplaced_share, 3)}
    print(json.dumps({"directions": directions, **shares}, indent=2))


def print_directions(survey: Survey) -> None:
    rows = [
        (f"{degrees:.1f}°", str(slice_of(np.array(degrees)) + 1), f"{share:.1%}")
        for degrees, share in survey.directions()
    ]
    if rows:
        console.show_table(("Direction", "Slice", "Power"), rows)
        console.say("0° is hard left, 45° the centre and 90° hard right.")
    else:
        console.say("No source stands out." if survey.power else "It is silent.")
    if survey.power:
        console.say(f"Correlation {survey.correlation:+.2f}; {survey.unplaced_share:.0%} of the power is not in phase.")


def meter_file(source: Path, picture: Path | None, as_json: bool = False, track: str | None = None) -> None:
    if picture and picture.suffix.lower() not in PICTURE_SUFFIXES:
        raise TalkoverError(f"cannot write {picture}: the name must end in one of {' '.join(PICTURE_SUFFIXES)}")
    with ExitStack() as stack:
        if picture:
            check_outputs([picture], [source])
            draft = stack.enter_context(written_whole(picture))
        survey = survey_file(source, track)
        if picture:
            from talkover.tools.offline.field_picture import save_field_picture  # matplotlib is slow to import

            save_field_picture(survey, draft, picture.suffix.lower()[1:], console.printable(source.name))
    (print_json if as_json else print_directions)(survey)
