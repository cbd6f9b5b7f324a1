"""A presenter who listens on loudspeakers: a song from the start, talk from 10 s, and at 24 s the microphone moves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.peers.cancellers import Canceller
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs
from talkover.tools.lab.score.microphones.room import Played, Seat, play_in_room, room_response
from talkover.tools.lab.score.recordings import choose_recordings, excerpt

TALK_S, MOVED_S, END_S = 10, 24, 34
FRAMES = END_S * RATE_HZ // 7680 * 7680  # a whole number of every canceller's periods
SONG_LUFS, VOICE_LUFS, NOISE_DB = -16.0, -26.0, -75.0
COUPLING_DB = -16.0  # the song then reaches the microphone 6 LU under the voice
REVERBERATION_S = (0.25, 0.4, 0.55)
SONG, TALK, MOVED = (slice(start * RATE_HZ, stop * RATE_HZ) for start, stop in ((6, 10), (14, 24), (30, 34)))
WANDER_S = 20.0  # the period of a resampler's hunting
PLAIN: Mapping[str, Value] = {"mixer.depth": 0.0, "mixer.lift": 0.0, "master.level": False}


class Scene(NamedTuple):
    song: Floats
    seat: Seat


def clock_slip(drift_ppm: float, wander_samples: float, frames: int = FRAMES) -> Doubles | None:
    frame = np.arange(frames)
    slip = 1e-6 * drift_ppm * frame + wander_samples * np.sin(2 * np.pi * frame / (WANDER_S * RATE_HZ))
    return slip - slip.min() if slip.any() else None


def draw_scenes(speech: Path, music: Path, cases: int, late_s: float, slip: Doubles | None) -> Iterator[Scene]:
    for case, paths in enumerate(zip(choose_recordings(speech, cases), choose_recordings(music, cases), strict=True)):
        voice = np.pad(excerpt(paths[0], END_S - TALK_S, 1, VOICE_LUFS), (TALK_S * RATE_HZ, 0))[:FRAMES]
        voice += np.random.default_rng(case).normal(0, 10 ** (NOISE_DB / 20), FRAMES)
        responses = {
            at_s * RATE_HZ: room_response(2 * case + moved, REVERBERATION_S[case % 3], COUPLING_DB, RATE_HZ, late_s)
            for moved, at_s in enumerate((0, MOVED_S))
        }
        yield Scene(excerpt(paths[1], END_S, 2, SONG_LUFS)[:FRAMES], Seat(voice, responses, slip))


def ringing_db(heard: Floats, wanted: Floats) -> float:
    """The strongest 6 Hz of any second, over the same on headphones. Nothing under 300 Hz counts."""
    spectra = (signal.stft(out.mean(axis=1), nperseg=8192)[2][50:] for out in (heard, wanted))
    now, was = (ndimage.uniform_filter1d(np.abs(spectrum) ** 2, 12, axis=1).max(axis=0) for spectrum in spectra)
    return float(10 * np.log10(np.max(now / (was + was.max() / 100))))


def _removed(played: Played, clean_voice: Floats) -> dict[str, float]:
    """Harm to the voice counts as echo that is left."""
    return {
        f"removed_{name}_db": loudness_lufs(played.leaks[0, span]) - loudness_lufs((played.voice - clean_voice)[span])
        for name, span in (("song", SONG), ("talk", TALK), ("moved", MOVED))
    }


def score_talkover(scene: Scene, values: Mapping[str, Value]) -> dict[str, float]:
    def both_ways(song: Floats, values: Mapping[str, Value]) -> tuple[Played, Floats, Floats]:
        on_headphones = Engine(RATE_HZ, values).process(song, scene.seat.voice[:, None])
        return play_in_room(Engine(RATE_HZ, values).process, song, [scene.seat]), *on_headphones

    played, _, clean_voice = both_ways(scene.song, {**values, **PLAIN})
    figures, ringing = _removed(played, clean_voice), []
    for name, song in (("voice", scene.song), ("voice_alone", 0 * scene.song)):
        played, wanted, _ = both_ways(song, values)
        figures[f"{name}_held_back_lu"] = loudness_lufs(wanted[TALK]) - loudness_lufs(played.out[TALK])
        ringing.append(ringing_db(played.out, wanted))
    return figures | {"worst_ringing_db": max(ringing)}


def _through(canceller: Canceller, song: Floats, seat: Seat, told: bool) -> Played:
    """The plain sum, with the peer on the microphone. It is given the output as that reaches the loudspeakers."""
    out = np.zeros((canceller.frames, 2), np.float32)

    def desk(programme: Floats, mics: Sequence[Floats]) -> tuple[Floats, Floats]:
        voice = canceller(mics[0][:, 0], told * out)
        out[:] = programme + voice[:, None]
        return out, voice

    return play_in_room(desk, song, [seat], canceller.frames)


def score_peer(scene: Scene, make: Callable[[], Canceller]) -> dict[str, float]:
    """Its own filters and delay are not held against it: the clean voice has passed them too."""
    voice, canceller = scene.seat.voice, make()
    clean_voice = _through(make(), scene.song, Seat(voice), told=False).voice
    delay = np.argmax(signal.correlate(clean_voice[TALK], voice[TALK])) - len(voice[TALK]) + 1
    figures = _removed(_through(canceller, scene.song, scene.seat, told=True), clean_voice)
    return figures | {"delay_ms": 1000 * float(canceller.frames + delay) / RATE_HZ}
