"""`talkover score`: a command for each job."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.tools import console
from talkover.tools.arguments import (
    DirectionMethodOption,
    DirectionWeightsOption,
    PresetArgument,
    SetOption,
    chosen_values,
    show_compiling,
)

app = typer.Typer(no_args_is_help=True, help="Measure the sound beside peers, on your own recordings. Prints JSON.")

Case = TypeVar("Case")

SpeechOption = Annotated[Path, typer.Option(metavar="DIR", help="Recordings of clean speech.")]
MusicOption = Annotated[Path, typer.Option(metavar="DIR", help="Recordings of music.")]
CasesOption = Annotated[int, typer.Option(metavar="N", min=1, help="How many to draw from each folder.")]


@contextlib.contextmanager
def needing_extra(extra: str = "score") -> Iterator[None]:
    """Around the imports of a score."""
    try:
        yield
    except ModuleNotFoundError as error:
        remedy = f"in Talkover's folder, run: pip install '.[{extra}]'"
        raise TalkoverError(f"scoring needs {error.name}; {remedy}") from error


def gathered(cases: Iterable[Case], count: int) -> list[Case]:
    show_compiling()
    scored = []
    with console.progress("Scoring", count) as advance:
        for case in cases:
            scored.append(case)
            advance(1)
    return scored


def print_means(cases: Iterable[Mapping[str, float]], count: int) -> None:
    from talkover.tools.lab.score.recordings import mean_figures

    print(json.dumps(mean_figures(gathered(cases, count)), indent=2))


@app.command()
def mixer(
    speech: SpeechOption,
    music: MusicOption,
    preset: PresetArgument = "broadcast",
    cases: CasesOption = 12,
    rival: Annotated[str, typer.Option(metavar="NAME", help="ffmpeg, a ducker; or lsp, a multiband one.")] = "ffmpeg",
    assignments: SetOption = None,
) -> None:
    """A voice over music, against a ducker that is just as intelligible. Needs ffmpeg."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.score.mixer.clips import score_cases
        from talkover.tools.lab.score.mixer.duckers import DUCKERS
    if rival not in DUCKERS:
        raise TalkoverError(f"there is no rival {rival[:100]!r}; {suggestion(rival, DUCKERS)}")
    print_means(score_cases(speech, music, cases, values, DUCKERS[rival]), cases)


@app.command()
def show(
    speech: SpeechOption,
    music: MusicOption,
    noise: Annotated[Path, typer.Option(metavar="DIR", help="What else a microphone hears: doors, dogs, sneezes.")],
    preset: PresetArgument = "broadcast",
    cases: CasesOption = 12,
    target: Annotated[
        float | None,
        typer.Option(metavar="LUFS", min=-70, max=0, help="Also score how far songs and links are from it."),
    ] = None,
    gated: Annotated[bool, typer.Option("--gated", help="Digital silence between phrases, as from a call.")] = False,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Also score a fader, ffmpeg's ducker and LSP's multiband.")
    ] = False,
    picture: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the gain of each octave of the song.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """A link with breaths over a mastered song, and then noises at the open microphone."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.score.mixer.octaves import draw_octaves
        from talkover.tools.lab.score.mixer.scene import draw_scenes
        from talkover.tools.lab.score.mixer.show import score_scene
        from talkover.tools.lab.score.recordings import mean_figures
    scenes = draw_scenes(speech, music, noise, cases, gated)
    scored = gathered((score_scene(scene, values, target, rivals) for scene in scenes), cases)
    means = {name: mean_figures([case.figures[name] for case in scored]) for name in scored[0].figures}
    print(json.dumps(means if rivals else means["talkover"], indent=2))
    if picture:
        draw_octaves(picture, [case.octave_gains_db for case in scored])


@app.command()
def curves(
    speech: SpeechOption,
    music: MusicOption,
    picture: Annotated[Path, typer.Option("--output", "-o", metavar="PICTURE", help="Where to draw them, as PNG.")],
    cases: CasesOption = 12,
    assignments: SetOption = None,
) -> None:
    """Draw intelligibility against the music's fullness, for the mixer and its rivals at a range of settings."""
    values = chosen_values("broadcast", assignments)
    with needing_extra():
        from talkover.tools.lab.score.mixer.curves import draw_curves, trace_cases
    draw_curves(picture, gathered(trace_cases(speech, music, cases, values), cases))


@app.command()
def words(
    speech: SpeechOption,
    music: MusicOption,
    preset: PresetArgument = "broadcast",
    cases: CasesOption = 12,
    assignments: SetOption = None,
) -> None:
    """The words that Whisper gets wrong, for the mixer and its rivals with the music equally loud."""
    values = chosen_values(preset, assignments)
    with needing_extra("words"):
        from talkover.tools.lab.score.mixer.words import score_cases
        from talkover.tools.lab.score.whisper import Whisper

        print_means(score_cases(speech, music, cases, values, Whisper()), cases)


@app.command()
def detector(
    speech: SpeechOption,
    noise: Annotated[Path, typer.Option(metavar="DIR", help="What else a microphone hears: doors, dogs, sneezes.")],
    cases: CasesOption = 12,
    silero: Annotated[bool, typer.Option("--silero", help="Score Silero VAD instead.")] = False,
) -> None:
    """How soon and how steadily the mixer's speech detector hears a voice, and how often it hears one in a noise."""
    with needing_extra():
        from talkover.tools.lab.score.detector import by_silero, by_talkover, score_cases
    print_means(score_cases(speech, noise, cases, by_silero if silero else by_talkover), cases)


@app.command()
def automix(
    speech: SpeechOption,
    cough: Annotated[Path, typer.Option(metavar="FILE", help="Coughs or sneezes, one at least every 2 s.")],
    rooms: Annotated[Path | None, typer.Option(metavar="DIR", help="Impulse responses; without, no room.")] = None,
    mics: Annotated[int, typer.Option(metavar="N", min=2, max=4, help="Those past the second have no presenter.")] = 2,
    cases: CasesOption = 12,
) -> None:
    """Two presenters in each other's microphones: our automixer, Dugan's gain sharing and the plain sum."""
    with needing_extra():
        from talkover.tools.lab.score.automix import lay_tables, score_table
    print_means(map(score_table, lay_tables(speech, cough, rooms, cases, mics)), cases)


@app.command()
def vocals(
    songs: Annotated[Path, typer.Option(metavar="DIR", help="Clips: the band on the left, the singer on the right.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="One of split vocals; live, the karaoke preset; or repet-sim, the peer.")
    ] = "neural",
    instrumental: Annotated[
        bool, typer.Option("--instrumental", help="The clips are plain music with no singer: score what is lost.")
    ] = False,
    cases: CasesOption = 24,
    assignments: SetOption = None,
) -> None:
    """Singing lifted out of a mono mix. Pitch is scored too where a clip has MIR-1K's .pv labels beside it."""
    if assignments and method != "live":
        raise TalkoverError("--set acts only with --method live")
    with needing_extra():
        from talkover.tools.lab.score.vocals.clips import score_cases, score_instrumentals

        score = score_instrumentals if instrumental else score_cases
        print_means(score(songs, cases, method, chosen_values("karaoke", assignments)), cases)


@app.command()
def singer(
    stems: Annotated[Path, typer.Option(metavar="DIR", help="A folder for each song: vocals, bass, drums and other.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="live, the karaoke preset; or one of split vocals.")
    ] = "live",
    mono: Annotated[bool, typer.Option("--mono", help="Make left and right the same.")] = False,
    cases: CasesOption = 12,
    assignments: SetOption = None,
) -> None:
    """The band of a produced song with its singer taken out, and what the band loses when nobody sings."""
    if assignments and method != "live":
        raise TalkoverError("--set acts only with --method live")
    with needing_extra():
        from talkover.tools.lab.score.vocals.stems import score_cases, songs_in
    songs = songs_in(stems)[:cases]
    print_means(score_cases(songs, method, mono, chosen_values("karaoke", assignments)), len(songs))


@app.command()
def balance(
    speech: SpeechOption,
    music: MusicOption,
    noise: Annotated[Path, typer.Option(metavar="DIR", help="Recordings of other backgrounds.")],
    preset: PresetArgument = "dialogue",
    cases: CasesOption = 12,
    mono: Annotated[bool, typer.Option("--mono", help="Make left and right the same.")] = False,
    peer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Score equaliser, dialoguenhance, rnnoise or deepfilternet instead."),
    ] = None,
    words: Annotated[bool, typer.Option("--words", help="Count the words that Whisper gets wrong instead.")] = False,
    assignments: SetOption = None,
) -> None:
    """Voice and background taken out of a mix of the two."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.score.balance import mix_cases, score_peer, score_talkover, word_errors
        from talkover.tools.lab.score.voice_peers import find_peer
    rival = None if peer is None else find_peer(peer)
    mixes = mix_cases(speech, {"music": music, "noise": noise}, cases, mono)
    if words:
        with needing_extra("words"):
            from talkover.tools.lab.score.whisper import Whisper
        whisper = Whisper()
        scores = (word_errors(case, values, rival, whisper) for case in mixes)
    else:
        scores = (score_peer(case, rival) if rival else score_talkover(case, values) for case in mixes)
    print_means(scores, 2 * cases)


@app.command()
def denoise(
    speech: SpeechOption,
    noise: Annotated[Path, typer.Option(metavar="DIR", help="Recordings of rooms and streets.")],
    cases: CasesOption = 12,
    peer: Annotated[str | None, typer.Option(metavar="NAME", help="Score rnnoise or deepfilternet instead.")] = None,
    assignments: SetOption = None,
) -> None:
    """A microphone in a noisy room, with mic.denoise at 30 dB."""
    with needing_extra():
        from talkover.tools.lab.score.denoise import DENOISING, score_cases, talkover_denoiser
        from talkover.tools.lab.score.voice_peers import find_peer
    values = chosen_values("broadcast", [*DENOISING, *(assignments or ())])
    denoiser = talkover_denoiser(values) if peer is None else find_peer(peer)
    print_means(score_cases(speech, noise, cases, denoiser), cases)


@app.command()
def strip(
    speech: SpeechOption, preset: PresetArgument = "stream", cases: CasesOption = 12, assignments: SetOption = None
) -> None:
    """A microphone's low cut, tone and de-esser on spoiled voices, and what the preset's amounts do to good ones."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.score.microphones.strip import score_cases
    print_means(score_cases(speech, cases, values), cases)


@app.command()
def loudspeakers(
    speech: SpeechOption,
    music: MusicOption,
    preset: PresetArgument = "broadcast",
    cases: CasesOption = 6,
    peer: Annotated[str | None, typer.Option(metavar="NAME", help="Score speex or webrtc instead.")] = None,
    late: Annotated[int, typer.Option(metavar="MS", min=0, max=1000, help="Add this to the round trip.")] = 0,
    drift: Annotated[
        int, typer.Option(metavar="PPM", min=-1000, max=1000, help="The microphone's clock runs so much faster.")
    ] = 0,
    wander: Annotated[
        int, typer.Option(metavar="SAMPLES", min=0, max=1000, help="Or it swings so far each way, every 20 s.")
    ] = 0,
    assignments: SetOption = None,
) -> None:
    """A microphone that hears the output in a simulated room: how much is removed, and whether it rings."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.peers.cancellers import CANCELLERS
        from talkover.tools.lab.score.microphones.loudspeakers import (
            clock_slip,
            draw_scenes,
            score_peer,
            score_talkover,
        )
    if peer is not None and peer not in CANCELLERS:
        raise TalkoverError(f"there is no peer {peer[:100]!r}; {suggestion(peer, CANCELLERS)}")
    score = partial(score_talkover, values=values) if peer is None else partial(score_peer, make=CANCELLERS[peer])
    print_means(map(score, draw_scenes(speech, music, cases, late / 1000, clock_slip(drift, wander))), cases)


@app.command()
def night(
    speech: SpeechOption,
    music: MusicOption,
    noise: Annotated[Path, typer.Option(metavar="DIR", help="Recordings of effects and ambience.")],
    preset: PresetArgument = "night",
    cases: CasesOption = 12,
    peer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Score dynaudnorm, dynaudnorm-quick, dialoguenhance, both or none instead."),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """A film's quiet talk around a loud passage: how even and clear it is, and how far the passage stands out."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        from talkover.tools.lab.score.balance import played
        from talkover.tools.lab.score.night import find_player, score_cases
    play = partial(played, values) if peer is None else find_player(peer)
    print_means(score_cases(speech, music, noise, cases, play), cases)


@app.command()
def directions(
    stems: Annotated[Path, typer.Option(metavar="DIR", help="A folder for each song, with 2 to 5 stems in it.")],
    method: DirectionMethodOption = "tasnet",
    weights: DirectionWeightsOption = None,
    cases: CasesOption = 12,
    wet: Annotated[
        bool, typer.Option("--wet", help="Give each stem a stereo reverberation, and spread two by a delay.")
    ] = False,
) -> None:
    """Stems panned into a stereo mix, and split off again by direction."""
    with needing_extra():
        from talkover.tools.lab.score.directions import score_cases
        from talkover.tools.offline.split_directions import find_method
    print_means(score_cases(stems, cases, find_method(method, weights), wet), cases)


@app.command()
def podcast(
    speech: SpeechOption,
    music: MusicOption,
    preset: PresetArgument = "podcast",
    cases: CasesOption = 12,
    assignments: SetOption = None,
) -> None:
    """Two unequal presenters over a bed, in two passes, beside ffmpeg-normalize with a ducker. Needs ffmpeg."""
    values = chosen_values(preset, assignments)
    with needing_extra():
        import ffmpeg_normalize  # noqa: F401

        from talkover.tools.lab.score.mixer.podcast import score_episodes
    print_means(score_episodes(speech, music, cases, values), cases)
