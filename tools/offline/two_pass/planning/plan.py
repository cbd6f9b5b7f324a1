"""All that the second pass is told, worked out from the first."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from talkover.dsp.mixer.leveller import MOST_BOOST_DB
from talkover.dsp.mixer.voice_activity import FADER_SHUT_DB, OPEN_POWER
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.tools.audio.loudness import block_frames
from talkover.tools.offline.two_pass.blocks import Flags, amplitude, fitted, flags_of, level_lufs, runs, stepped
from talkover.tools.offline.two_pass.inputs import Bed, Inputs
from talkover.tools.offline.two_pass.planning.music import (
    LATE_S,
    duck_for,
    find_links,
    music_levels_lufs,
    shortest_break_s,
    song_gains_db,
)
from talkover.tools.offline.two_pass.planning.presenters import (
    NOBODY,
    WORD_GAP_S,
    Presenter,
    find_presenter,
    sensitivities_db,
    speakers_of,
)
from talkover.tools.offline.two_pass.survey import Recording, Survey

UNDER_TARGET_LU = 10.0  # voices reach the mixer this low, and it leaves them there in a long pause, noise and all
WIDEST_SPREAD_LU = 36.0  # a turn further under the loudest presenter is not meant for this show
MOST_GAIN_DB = 60.0
BEFORE_WORD_S = 0.2
LOOP_FADE_S = 3.0  # a loop has no end of its own


@dataclass(frozen=True)
class Plan:
    """Arrays have a value for each block."""

    frames: int
    block_frames: int
    presenters: list[Presenter]
    voice_lufs: float  # of every turn, after its microphone's preamplifier and trim
    preamps_db: Floats  # one for each microphone
    trims_db: list[Floats]
    speakers: NDArray[np.int8]
    speech: Flags  # on air
    duck: Floats
    programme_gain: Floats  # an amplitude: the levelling and the fade at the end
    programme_powers: Floats  # before that gain
    music_lufs: Floats
    cart_gains_db: list[float]


def fader_db(values: Mapping[str, Value], mic: int) -> float:
    return FADER_OFF_DB if values[f"{MICS[mic]}.mute"] or values["mics.mute"] else float(values[f"{MICS[mic]}.gain"])


def make_plan(found: Survey, inputs: Inputs, bed: Bed, values: Mapping[str, Value]) -> Plan:
    """`values` are the engine's."""
    target_lufs, block = float(values["master.target"]), block_frames(inputs.rate_hz)
    count = max([1, *(len(mic.powers) for mic in found.mics)])
    powers, heard = [fitted(mic.powers, count) for mic in found.mics], [fitted(mic.speech, count) for mic in found.mics]
    sensitivities = sensitivities_db(powers, heard) if powers else np.zeros(0, np.float32)
    speakers = speakers_of(powers, heard, sensitivities) if powers else np.full(count, NOBODY, np.int8)
    speech = _speech_on_air(powers, heard, speakers, values)

    frames, fade = _ending(found, inputs, bed, speech, block)
    count = max(-(-frames // block), 1)
    speakers = np.pad(speakers, (0, max(count - len(speakers), 0)), constant_values=NOBODY)[:count]
    powers, speech = [fitted(each, count) for each in powers], fitted(speech, count)
    presenters = [find_presenter(mic, each, speakers, len(powers) == 1) for mic, each in enumerate(powers)]
    preamps_db, trims_db = _voice_gains_db(presenters, powers, sensitivities, target_lufs - UNDER_TARGET_LU)

    links = find_links(speech, values)
    if fade and links and fade.stop - fade.start < shortest_break_s(values) * inputs.rate_hz / block:
        links[-1] = slice(links[-1].start, fade.stop)  # it would only swell and go
    gain, programme_powers = _programme_in_place(found, inputs, bed, target_lufs, count)
    music_lufs = music_levels_lufs(programme_powers * gain**2, links)
    if fade:
        gain[fade.start :] *= fitted(np.linspace(1, 0, fade.stop - fade.start) ** 2, count - fade.start)
    return Plan(
        frames=frames,
        block_frames=block,
        presenters=presenters,
        voice_lufs=target_lufs - UNDER_TARGET_LU,
        preamps_db=preamps_db,
        trims_db=trims_db,
        speakers=speakers,
        speech=flags_of(runs(speech), count, BEFORE_WORD_S),
        duck=duck_for(links, count, values),
        programme_gain=gain,
        programme_powers=programme_powers,
        music_lufs=music_lufs,
        cart_gains_db=[min(target_lufs - level_lufs(cart.powers), MOST_BOOST_DB) for cart in found.carts],
    )


def _speech_on_air(
    powers: list[Floats], heard: list[Flags], speakers: NDArray[np.int8], values: Mapping[str, Value]
) -> Flags:
    """A sound that is too short to be anybody's phrase counts only beside one."""
    on_air = [mic for mic in range(len(powers)) if fader_db(values, mic) > FADER_SHUT_DB]
    phrases = np.isin(speakers, on_air)
    near = flags_of(runs(phrases), len(speakers), 1.0, 1.0) & (speakers == NOBODY)
    for mic in on_air:
        phrases |= powers[mic] > OPEN_POWER if values["mixer.trigger"] == "open" else heard[mic] & near
    return phrases


def _ending(found: Survey, inputs: Inputs, bed: Bed, speech: Flags, block: int) -> tuple[int, slice | None]:
    """The length of the show, and the blocks in which the programme fades out. No microphone is cut short."""
    voices = max((each.frames for each in (*found.mics, *found.carts)), default=0)
    music = round(bed.start_s * inputs.rate_hz) + found.programme.frames if found.programme else 0
    fade_s = LOOP_FADE_S if bed.loops and bed.fade_s is None else bed.fade_s
    if fade_s is None:
        return max(voices, music), None
    last_word = (int(np.flatnonzero(speech)[-1]) + 1) * block + LATE_S * inputs.rate_hz if speech.any() else voices
    start = round(last_word / block)
    stop = start + max(round(fade_s * inputs.rate_hz / block), 2)
    end = music if inputs.picture_s is not None else stop * block if bed.loops else min(stop * block, music)
    frames = max(voices, end)
    return frames, slice(start, stop) if start * block < frames else None


def _voice_gains_db(
    presenters: list[Presenter], powers: list[Floats], sensitivities: Floats, voice_lufs: float
) -> tuple[Floats, list[Floats]]:
    """The preamplifiers make the microphones equally sensitive, as the automixer expects. The trims do the rest."""
    levels_lufs = [
        np.array(presenter.turn_levels_lufs(each)) - sensitivity_db
        for presenter, each, sensitivity_db in zip(presenters, powers, sensitivities, strict=True)
    ]
    usual_lufs = [float(np.median(levels)) for levels in levels_lufs if len(levels)]
    mean_lufs = float(np.mean(usual_lufs)) if usual_lufs else voice_lufs
    least_lufs = max(usual_lufs, default=0.0) - WIDEST_SPREAD_LU
    trims_db = [
        stepped(
            [turn.blocks for turn in presenter.turns], [*(mean_lufs - levels.clip(least_lufs))], len(each), WORD_GAP_S
        )
        for presenter, levels, each in zip(presenters, levels_lufs, powers, strict=True)
    ]
    return np.minimum(voice_lufs - mean_lufs - sensitivities, MOST_GAIN_DB), trims_db


def _programme_in_place(
    found: Survey, inputs: Inputs, bed: Bed, target_lufs: float, count: int
) -> tuple[Floats, Floats]:
    """Its gain and its powers, in the time of the show."""
    programme = found.programme
    if not programme or not programme.frames:
        return np.ones(count, np.float32), np.zeros(count, np.float32)
    most_boost_db = MOST_BOOST_DB if found.mics else MOST_GAIN_DB  # under a voice, a quiet file may be an ambience
    gain = amplitude(song_gains_db(programme.powers, target_lufs, inputs.picture_s is None, most_boost_db))
    blocks, playing = _blocks_played(programme, bed, inputs.rate_hz, count)
    return gain[blocks], programme.powers[blocks] * playing


def _blocks_played(programme: Recording, bed: Bed, rate_hz: int, count: int) -> tuple[NDArray[np.int64], Flags]:
    block = block_frames(rate_hz)
    frames = np.arange(count) * block + block // 2 - round(bed.start_s * rate_hz)
    frames = np.where(bed.loops & (frames > 0), frames % programme.frames, frames)
    return frames.clip(0, programme.frames - 1) // block, (frames >= 0) & (frames < programme.frames)
