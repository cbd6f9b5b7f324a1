"""A podcast with two presenters and a bed, finished by `render podcast` and by ffmpeg-normalize with a ducker."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.audio.loudness import FileMeter
from talkover.tools.audio.reader import read_audio
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs
from talkover.tools.lab.score.recordings import choose_recordings, excerpt
from talkover.tools.offline.render import Rendering
from talkover.tools.offline.starts import Clip
from talkover.tools.offline.two_pass.inputs import Bed
from talkover.tools.offline.two_pass.render import render_in_two_passes

HOST_LUFS, BED_LUFS, SPREADS_LU = -20.0, -12.0, (0.0, 10.0, 20.0)  # the guest is that much lower
BLEED_DB, BLEED_S, NOISE_LU = -18.0, 0.004, -45.0
ASIDE_DB, KBPS = -10.0, 64

# In seconds: the bed alone, then turns of host and guest around a pause and a break. The host's second has an aside.
TURN_S, TURN_STARTS_S, LENGTH_S = 8.0, (6.0, 14.5, 25.0, 41.0), 54.0
PAUSE_S, ASIDE_S = (22.5, 25.0), (28.0, 30.5)
OPENING_S, FIRST_WORD_S = 2.0, 0.15

# The ducker as an expert would set it: its key comes 0.3 s early, and its dry share holds the cut at about 15 dB.
DUCKER = "[1][2]amix=normalize=0,pan=stereo|c0=c0|c1=c0,apad,atrim=0:{length},asplit[voice][key];"
DUCKER += "[key]atrim=0.3,asetpts=PTS-STARTPTS,apad[early];"
DUCKER += "[0][early]sidechaincompress=threshold=0.001:ratio=20:attack=20:release=3000:mix=0.85[music]"


class Outcome(NamedTuple):
    file: Path
    music: Floats
    voice: Floats


def _span(from_s: float, to_s: float) -> slice:
    return slice(round(from_s * RATE_HZ), round(to_s * RATE_HZ))


def _turn(number: int, length_s: float = TURN_S) -> slice:
    return _span(TURN_STARTS_S[number], TURN_STARTS_S[number] + length_s)


def lay_episode(voices: Sequence[Floats], spread_lu: float) -> list[Floats]:
    """The two microphones. Each hears the other presenter and its own noise, and the guest's is less sensitive."""
    spoken = np.zeros((2, round(LENGTH_S * RATE_HZ)), np.float32)
    for number in range(len(TURN_STARTS_S)):
        voice = voices[number % 2]
        spoken[number % 2, _turn(number)] = voice[np.argmax(np.abs(voice) > voice.std()) :][: round(TURN_S * RATE_HZ)]
    spoken[0, _span(*ASIDE_S)] *= 10 ** (ASIDE_DB / 20)
    noise = np.random.default_rng(0).normal(0, 10 ** ((HOST_LUFS + NOISE_LU - 6) / 20), spoken.shape)
    mics = spoken + 10 ** (BLEED_DB / 20) * np.roll(spoken[::-1], round(BLEED_S * RATE_HZ), axis=1) + noise
    return [mics[0].astype(np.float32), (mics[1] * 10 ** (-spread_lu / 20)).astype(np.float32)]


def by_talkover(folder: Path, values: Mapping[str, Value]) -> Outcome:
    rendering = Rendering(values, [Clip(folder / "host.wav"), Clip(folder / "guest.wav")], kbps=KBPS)
    render_in_two_passes(rendering, Bed(), folder / "bed.wav", folder / "ours.opus", folder)
    return Outcome(folder / "ours.opus", read_audio(folder / "in.wav"), read_audio(folder / "mic.wav"))


def by_ffmpeg(folder: Path, target_lufs: float) -> Outcome:
    """Each input is normalised, the bed is ducked, and the sum is normalised again."""

    def normalise(name: str, result: str, lufs: float, peak_db: float, codec: str = "pcm_f32le") -> None:
        options = f"-t {lufs} -tp {peak_db} --keep-loudness-range-target -ar {RATE_HZ} -c:a {codec}"
        _run([sys.executable, "-m", "ffmpeg_normalize", name, "-o", result, *options.split()], folder)

    low_lufs = target_lufs - 14  # with room for the peaks, it applies one gain; it would ride the level otherwise
    for name in ("bed", "host", "guest"):
        normalise(f"{name}.wav", f"{name}-low.wav", low_lufs - 3 * (name != "bed"), 0)
    graph = DUCKER.format(length=LENGTH_S)
    inputs = "-i bed-low.wav -i host-low.wav -i guest-low.wav"
    outputs = "-map [music] -c:a pcm_f32le music.wav -map [voice] -c:a pcm_f32le voice.wav"
    _run(["ffmpeg", "-nostdin", *inputs.split(), "-filter_complex", graph, *outputs.split()], folder)
    frames = round(LENGTH_S * RATE_HZ)
    music, voice = (np.resize(read_audio(folder / name), (frames, 2)) for name in ("music.wav", "voice.wav"))
    soundfile.write(folder / "sum.wav", music + voice, RATE_HZ, "FLOAT")
    normalise("sum.wav", "theirs.opus", target_lufs, -2, f"libopus -b:a {KBPS}k")
    return Outcome(folder / "theirs.opus", music, voice)


def _run(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    except FileNotFoundError as error:
        raise TalkoverError("ffmpeg is not installed; on Debian, run: sudo apt install ffmpeg") from error
    if done.returncode:
        raise TalkoverError(f"the rival failed: {done.stderr.strip().splitlines()[-1]}")
    return done.stderr


def ebur128(file: Path) -> tuple[float, float]:
    """The integrated loudness and the true peak, by ffmpeg's meter."""
    meter = "-af ebur128=peak=true:metadata=1,ametadata=print -f null -"
    log = _run(["ffmpeg", "-nostdin", "-i", f"file:{file.resolve()}", *meter.split()], file.parent)
    return float(re.findall(r"r128\.I=(\S+)", log)[-1]), float(re.findall(r"Peak: +(\S+) dBFS", log)[-1])


def _gated_lufs(audio: Floats) -> float:
    (meter := FileMeter(RATE_HZ, 2)).add(audio)
    return meter.finish().integrated_lufs


def figures(outcome: Outcome, mics: Sequence[Floats], bed: Floats, target_lufs: float) -> dict[str, float]:
    file, music, voice = outcome

    def cut_db(span: slice) -> float:
        alone = _span(0, TURN_STARTS_S[0] - 2)
        gains_db = [loudness_lufs(music[each]) - loudness_lufs(bed[each]) for each in (alone, span)]
        return gains_db[0] - gains_db[1]

    def guests_gain_db(length_s: float) -> float:
        return loudness_lufs(voice[_turn(1, length_s)]) - loudness_lufs(mics[1][_turn(1, length_s)])

    found_lufs, peak_db = ebur128(file)
    talk, said_aloud = (
        _span(TURN_STARTS_S[0], PAUSE_S[0]),
        _span(*(np.array(ASIDE_S) - TURN_STARTS_S[2] + TURN_STARTS_S[0])),
    )
    apart_lu = abs(_gated_lufs(voice[_turn(0)]) - _gated_lufs(voice[_turn(1)]))
    return {
        "worst_off_target_lu": abs(found_lufs - target_lufs),
        "worst_true_peak_db": peak_db,
        "presenters_apart_lu": apart_lu,
        "worst_presenters_apart_lu": apart_lu,
        "guests_opening_off_db": abs(guests_gain_db(OPENING_S) - guests_gain_db(TURN_S)),
        "aside_db": loudness_lufs(voice[_span(*ASIDE_S)]) - loudness_lufs(voice[said_aloud]),
        "voice_over_bed_lu": loudness_lufs(voice[talk]) - loudness_lufs(music[talk]),
        "cut_missing_at_first_word_db": cut_db(talk) - cut_db(_turn(0, FIRST_WORD_S)),
        "swell_in_pause_db": cut_db(talk) - cut_db(_span(PAUSE_S[1] - 1.0, PAUSE_S[1] - 0.4)),
        "cut_left_in_break_db": cut_db(_span(TURN_STARTS_S[3] - 5, TURN_STARTS_S[3] - 2)),
    }


def score_episode(
    voices: Sequence[Floats], bed: Floats, spread_lu: float, values: Mapping[str, Value]
) -> dict[str, float]:
    mics, target_lufs = lay_episode(voices, spread_lu), float(values["master.target"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, audio in {"host.wav": mics[0], "guest.wav": mics[1], "bed.wav": bed}.items():
            soundfile.write(folder / file, audio, RATE_HZ, "FLOAT")
        outcomes = {"": by_talkover(folder, values), "_by_ffmpeg": by_ffmpeg(folder, target_lufs)}
        return {
            figure + suffix: value
            for suffix, outcome in outcomes.items()
            for figure, value in figures(outcome, mics, bed, target_lufs).items()
        }


def score_episodes(speech: Path, music: Path, cases: int, values: Mapping[str, Value]) -> Iterator[dict[str, float]]:
    talks = choose_recordings(speech, 2 * cases)
    for case, song in enumerate(choose_recordings(music, cases)):
        voices = [excerpt(path, 2 * TURN_S, 1, HOST_LUFS) for path in talks[case::cases]]
        yield score_episode(voices, excerpt(song, LENGTH_S, 2, BED_LUFS), SPREADS_LU[case % len(SPREADS_LU)], values)
