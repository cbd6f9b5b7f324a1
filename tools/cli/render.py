"""`talkover render`."""

from pathlib import Path
from typing import Annotated

import typer

from talkover.dsp.errors import TalkoverError
from talkover.tools.arguments import (
    PresetArgument,
    SetOption,
    TrackOption,
    assigned_values,
    chosen_preset,
    show_compiling,
)

TWO_PASSES = "Two passes"


def render(
    preset: PresetArgument,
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
    programmes: Annotated[
        list[Path] | None,
        typer.Option(
            "--in", metavar="FILE", help="Music, a finished mix or a film; several, or a folder; - is a pipe."
        ),
    ] = None,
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
    two_pass: Annotated[
        bool | None,
        typer.Option(
            "--two-pass/--one-pass",
            help="Measure first, and bring each voice and the whole to master.target. The preset podcast implies it.",
            show_default=False,
            rich_help_panel=TWO_PASSES,
        ),
    ] = None,
    bed_start: Annotated[
        str | None,
        typer.Option("--in-start", metavar="TIME", help="When the music starts.", rich_help_panel=TWO_PASSES),
    ] = None,
    loop: Annotated[
        bool, typer.Option("--loop", help="Repeat the music until the talk is over.", rich_help_panel=TWO_PASSES)
    ] = False,
    fade_out: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="After the last word, fade the music out over this time.", rich_help_panel=TWO_PASSES
        ),
    ] = None,
    picture: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the levels and the cut, as .png, .jpg, .svg or .pdf.", rich_help_panel=TWO_PASSES
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the report as JSON, for scripts.", rich_help_panel=TWO_PASSES)
    ] = False,
) -> None:
    """Mix or treat files, with the same sound as on air.

    Example: talkover render broadcast --in music.flac --mic voice.wav -o show.wav

    Example: talkover render podcast --mic anna.wav --mic ben.wav --in bed.mp3 -o episode.mp3
    """
    inputs = [*(programmes or []), *(more_programmes or [])]
    if not inputs and not mics:
        raise typer.BadParameter("give music or a film with --in, or a voice with --mic", param_hint="--in")
    chosen, assigned = chosen_preset(preset), assigned_values(assignments)
    values, two_pass = chosen.over() | assigned, chosen.two_pass if two_pass is None else two_pass
    of_bed = {"--in-start": bed_start, "--loop": loop, "--fade-out": fade_out}
    _refuse(of_bed | {"--picture": picture, "--json": as_json}, not two_pass, "two passes; add --two-pass")
    _refuse(of_bed | {"--track": track}, not inputs, "music or a film; give it with --in")
    if two_pass and assigned.get("master.level") is False:
        raise TalkoverError("two passes always level; for master.level=off, use --one-pass")

    from talkover.dsp.parameters import OF_CART, check_mics, check_present, check_studio
    from talkover.tools.audio.encoding.bitrates import kbps_of
    from talkover.tools.offline.render import Rendering, render_all
    from talkover.tools.offline.starts import seconds_of, with_starts

    microphones = with_starts(mics or [], starts or [])
    check_mics(count := max(len(microphones), 1))
    check_present(assigned, count)
    jingles = with_starts(carts or [], cart_starts or [], "--cart")
    check_studio(assigned.keys() & OF_CART, bool(jingles), "give it with --cart")
    check_studio(assigned.keys() - OF_CART, False, "only `talkover run --studio` is one")
    rendering = Rendering(values, microphones, track, block, mono=mono, kbps=kbps_of(bitrate), carts=jingles)
    show_compiling()
    if not two_pass:
        render_all(rendering, inputs, output, stems)
        return

    from talkover.tools.offline.two_pass.inputs import Bed
    from talkover.tools.offline.two_pass.render import render_and_report

    fade_s = None if fade_out is None else seconds_of(fade_out, "--fade-out")
    bed = Bed(seconds_of(bed_start or "0", "--in-start"), loop, fade_s)
    render_and_report(rendering, bed, inputs, output, stems, picture, as_json)


def _refuse(flags: dict[str, object], is_lacking: bool, needed: str) -> None:
    for flag, value in flags.items():
        if is_lacking and value not in (None, False):
            raise TalkoverError(f"{flag} needs {needed}")
