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
    carts: Annotated[
        list[Path] | None,
        typer.Option("--cart", metavar="FILE", help="A jingle or an effect, over the music; any number."),
    ] = None,
    cart_starts: Annotated[
        list[str] | None, typer.Option("--cart-start", metavar="TIME", help="When the jingle starts; one for each.")
    ] = None,
    track: TrackOption = None,
    mono: Annotated[bool, typer.Option("--mono", help="Write one channel: the mean of left and right.")] = False,
    bitrate: Annotated[
        str | None, typer.Option(metavar="KBIT/S", help="For a lossy result, as 96 or 96k; not for .wav or .flac.")
    ] = None,
    stems: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also write in.wav, mic.wav and any cart.wav, which add up to the output; "
            "and for several voices mic1.wav, mic2.wav and so on, which add up to mic.wav.",
        ),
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

    from talkover.dsp.parameters import OF_CART, check_mics, check_present, check_studio
    from talkover.tools.audio.encoding.bitrates import kbps_of
    from talkover.tools.offline.render import Rendering, render_all
    from talkover.tools.offline.starts import with_starts

    microphones = with_starts(mics or [], starts or [])
    check_mics(count := max(len(microphones), 1))
    check_present(assigned := assigned_values(assignments), count)
    jingles = with_starts(carts or [], cart_starts or [], "--cart")
    check_studio(assigned.keys() & OF_CART, bool(jingles), "give it with --cart")
    check_studio(assigned.keys() - OF_CART, False, "only `talkover run --studio` is one")
    rendering = Rendering(values, microphones, track, block, mono=mono, kbps=kbps_of(bitrate), carts=jingles)
    show_compiling()
    render_all(rendering, [*programmes, *(more_programmes or [])], output, stems)
