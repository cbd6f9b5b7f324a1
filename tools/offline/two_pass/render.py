"""One show, from its inputs to its result and its report.

inputs -- survey -- plan
   +---------------- mixing -- spool -- finishing -- result, stems
"""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.formats import CONTAINERS, check_suffix
from talkover.tools.audio.layouts import MONO, downmix_matrix
from talkover.tools.audio.pipes import STANDARD, check_standard_output
from talkover.tools.audio.results import writing_result
from talkover.tools.audio.writer import check_outputs
from talkover.tools.offline.meter import PICTURE_SUFFIXES
from talkover.tools.offline.microphones import note_speechless
from talkover.tools.offline.render import Rendering, is_one_file, render_all
from talkover.tools.offline.two_pass.finishing import SHOW, Finisher
from talkover.tools.offline.two_pass.inputs import Bed, Inputs, gathered
from talkover.tools.offline.two_pass.mixing import VOICE, mix
from talkover.tools.offline.two_pass.planning.plan import Plan, make_plan
from talkover.tools.offline.two_pass.report import Report, Row, presenter_row, print_json, print_table
from talkover.tools.offline.two_pass.spool import Spool, Tracks, spool_folder
from talkover.tools.offline.two_pass.survey import Survey, survey

MONO_LU = 3.01  # a meter counts a centred sound twice in stereo, and once in mono
SEEN_S = 0.1  # of speech after the end of a picture


class Results(NamedTuple):
    output: Path
    stems: Mapping[str, Path]


def render_and_report(
    rendering: Rendering,
    bed: Bed,
    inputs: Sequence[Path],
    output: Path,
    stems: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    if as_json and output == STANDARD:
        raise TalkoverError("--json and -o - would both write to standard output; name a file for the sound")
    if picture and not is_one_file(inputs, output):
        raise TalkoverError("--picture draws one result; give one --in, and a file for -o")
    if (bed.loops or bed.fade_s is not None) and not rendering.mics:
        raise TalkoverError("--loop and --fade-out end the music after the last word; give the voice with --mic")
    reports = []

    def render_one(source: Path | None, file: Path, folder: Path | None) -> None:
        reports.append(render_in_two_passes(rendering, bed, source, file, folder, picture))
        if not as_json:
            with contextlib.redirect_stdout(sys.stderr if output == STANDARD else sys.stdout):
                print_table(reports[-1])

    try:
        render_all(rendering, inputs, output, stems, render_one)
    finally:  # of a batch, some may have failed
        if as_json and reports:
            print_json(reports, as_list=not is_one_file(inputs, output))


def render_in_two_passes(
    rendering: Rendering, bed: Bed, source: Path | None, output: Path, stems: Path | None, picture: Path | None = None
) -> Report:
    results = Results(output, {name: stems / f"{name}.wav" for name in rendering.stem_names} if stems else {})
    _check_names(results, picture, [*filter(None, [source]), *rendering.clip_paths])
    folder = spool_folder(output)
    with contextlib.ExitStack() as stack:
        stack.enter_context(console.each_note_once())
        draft = picture and stack.enter_context(written_whole(picture))
        inputs = stack.enter_context(gathered(rendering, bed, source, output, folder))
        _try_writing(inputs, results, rendering.kbps)
        values, spool = _engine_values(rendering.values, inputs), stack.enter_context(contextlib.closing(Spool(folder)))

        found = survey(inputs, f"Measuring for {output.name}")
        plan = make_plan(found, inputs, bed, values)
        _note_surprises(found, inputs, plan)
        with console.progress(f"Mixing {output.name}", plan.frames) as advance:
            mixed = mix(inputs, bed, plan, values, bool(stems), spool, advance)
        writing = partial(_writing, inputs, results, plan.frames, rendering.kbps)
        done = Finisher(inputs, plan, mixed, spool, rendering.values).finish(output, writing)
        if picture and draft:
            from talkover.tools.offline.two_pass.picture import save_picture  # matplotlib is slow to import

            save_picture(found, plan, mixed, done, draft, picture.suffix.lower()[1:], output.name)
    presenters = [
        presenter_row(mic.name, presenter.speaking, mic.levels, done.voice)
        for mic, presenter in zip(found.mics, plan.presenters, strict=True)
    ]
    show = Row(str(output), mixed.plain_sum.loudness(), done.show.loudness())
    return Report(done.target_lufs, plan.frames / inputs.rate_hz, show, presenters)


def _check_names(results: Results, picture: Path | None, inputs: list[Path]) -> None:
    if results.output == STANDARD:
        check_standard_output()
    else:
        check_suffix(results.output)
    if picture:
        check_suffix(picture, PICTURE_SUFFIXES)
    check_outputs([results.output, *results.stems.values(), *filter(None, [picture])], inputs)


def _try_writing(inputs: Inputs, results: Results, kbps: int | None) -> None:
    """A bit rate or a folder that will not do is refused now, and not after an hour's work."""

    class TriedError(Exception):
        pass

    if results.output != STANDARD or kbps:
        with contextlib.suppress(TriedError), _writing(inputs, results, 0, kbps):
            raise TriedError


def _engine_values(values: Mapping[str, Value], inputs: Inputs) -> dict[str, Value]:
    """No microphone in a file can hear this output, so loudspeakers are cancelled only if that is asked for."""
    return {
        **values,
        "master.level": True,
        "master.lookahead": True,
        "master.target": float(values["master.target"]) + MONO_LU * (inputs.layout == MONO),
        "mics.speakers": "on" if values["mics.speakers"] == "on" else "off",
    }


def _note_surprises(found: Survey, inputs: Inputs, plan: Plan) -> None:
    for mic, presenter in zip(found.mics, plan.presenters, strict=True):
        if mic.speech.any() and not presenter.turns and len(found.mics) > 1:
            console.note(f"{mic.name} has no speech of its own, only what it hears of the others")
        elif not presenter.turns:
            note_speechless(mic.name, is_silent=not mic.levels.peaks.any(), has_programme=bool(found.programme))
    if found.programme and inputs.programme and inputs.programme.start_s * inputs.rate_hz >= max(plan.frames, 1):
        console.note(f"{found.programme.name} is never heard: it is faded out before its --in-start")
    if inputs.picture_s is not None and found.programme and plan.speech.any():
        picture_s = inputs.picture_s or found.programme.frames / inputs.rate_hz
        over_s = (np.flatnonzero(plan.speech)[-1] + 1) * plan.block_frames / inputs.rate_hz - picture_s
        if over_s > SEEN_S:
            console.note(f"the voice runs {over_s:.1f} s past the end of the picture of {found.programme.name}")


@contextlib.contextmanager
def _writing(inputs: Inputs, results: Results, frames: int, kbps: int | None) -> Iterator[Callable[[Tracks], None]]:
    mono, rate_hz = inputs.layout == MONO, inputs.rate_hz
    with contextlib.ExitStack() as stack:
        carrier = inputs.carrier and stack.enter_context(inputs.carrier.open(rate_hz))
        stems = {
            name: stack.enter_context(writing_result(path, rate_hz, frames, carrier, mono=mono, is_stem=True))
            for name, path in results.stems.items()
        }
        write_show = stack.enter_context(
            writing_result(results.output, rate_hz, frames, carrier, mono=mono, kbps=kbps, layout=inputs.layout)
        )
        # Its other streams are copied as it is read.
        film = carrier if results.output.suffix.lower() in CONTAINERS else None

        def write(tracks: Tracks) -> None:
            show = tracks[SHOW]
            if film:
                film.read(len(show))
            write_show(show)
            if stems:
                stereo = show @ downmix_matrix(inputs.layout) if show.shape[1] > 2 else show
                parts = tracks | {"in": stereo - tracks[VOICE] - tracks.get("cart", 0)}
                for name, write_stem in stems.items():
                    write_stem(np.broadcast_to(parts[name], stereo.shape))

        yield write
        for _ in film.pieces() if film else ():
            pass
