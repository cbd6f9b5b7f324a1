"""`talkover render`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.tools.arguments import (
    PresetArgument,
    SetOption,
    TrackOption,
    assigned_values,
    chosen_values,
    show_compiling,
)


def render(
    preset: PresetArgument,
    programmes: Annotated[
        list[Path],
        typer.Option(
            "--in", metavar="FILE", help="Music, a finished mix or a film; several, or a folder; - is a pipe."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .wav, .flac, .ogg, .opus, .mp3, .m4a, .mka, .mkv, .mp4, .mov or .webm; "
            "a folder for several inputs; - is WAV on standard output.",
        ),
    ],
    more_programmes: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="More inputs, as from --in *.flac.")
    ] = None,
    mics: Annotated[
        list[Path] | None, typer.Option("--mic", metavar="FILE", help="A voice, at any sample rate; up to four.")
    ] = None,
    starts: Annotated[
        list[str] | None,
        typer.Option(
            "--mic-start", metavar="TIME", help="When the voice starts, as 8.5 or 1:30; one for all, or each."
        ),
    ] = None,
    track: TrackOption = None,
    mono: Annotated[bool, typer.Option("--mono", help="Write one channel: the mean of left and right.")] = False,
    bitrate: Annotated[
        str | None, typer.Option(metavar="KBIT/S", help="For a lossy result, as 96 or 96k; not for .wav or .flac.")
    ] = None,
    stems: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write in.wav and mic.wav, which add up to the output.")
    ] = None,
    block: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65536, help="The period to imitate; it changes no sample.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Stream files through the live engine.

    Example: talkover render broadcast --in music.flac --mic voice.wav -o show.wav
    """
    values = chosen_values(preset, assignments)

    from talkover.dsp.parameters import check_mics, check_present
    from talkover.tools.audio.encoding.bitrates import kbps_of
    from talkover.tools.offline.microphones import with_starts
    from talkover.tools.offline.render import Rendering, render_all

    microphones = with_starts(mics or [], starts or [])
    check_mics(count := max(len(microphones), 1))
    check_present(assigned_values(assignments), count)
    rendering = Rendering(values, microphones, track, block, mono=mono, kbps=kbps_of(bitrate))
    show_compiling()
    render_all(rendering, [*programmes, *(more_programmes or [])], output, stems)
