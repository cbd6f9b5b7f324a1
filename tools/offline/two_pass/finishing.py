"""From the spool to the result: at the target loudness, and under the ceiling also once it has been encoded."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.master.file_limiter import FileLimiter
from talkover.dsp.master.stage import LEVELLED_CEILING_DB
from talkover.dsp.mixer.voice_activity import FADER_SHUT_DB
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools import console
from talkover.tools.audio.loudness import FileMeter, Levels
from talkover.tools.audio.pipes import STANDARD
from talkover.tools.audio.reader import AudioReader
from talkover.tools.offline.two_pass.blocks import amplitude, at_frames, fitted, level_lufs, stepped
from talkover.tools.offline.two_pass.inputs import Inputs
from talkover.tools.offline.two_pass.mixing import MUSIC, VOICE, Mixed, as_placed, placed
from talkover.tools.offline.two_pass.planning.plan import Plan, fader_db
from talkover.tools.offline.two_pass.planning.presenters import WORD_GAP_S
from talkover.tools.offline.two_pass.spool import Spool, Tracks

SHOW = "show"
LOSSLESS = (".wav", ".flac")

MOST_TOUCH_UP_DB = 4.0
SILENT_LUFS = -100.0
MOST_LIMITING_DB = 9.0  # of gain beyond what the target would need without a limiter
TRIALS, NEAR_ENOUGH_LU = 6, 0.25  # what is left after a trial is simply added, and little of that is limited away
ENCODINGS, TOLERANCE_LU = 5, 0.2
METERS_DIFFER_DB = 0.1
ENCODER_ROOM_DB = 0.9  # what most lossy encoders add to a limited peak
MORE_ROOM_DB = 0.3  # an encoder's next highest peak is another one

Writing = Callable[[], AbstractContextManager[Callable[[Tracks], None]]]


class Finished(NamedTuple):
    target_lufs: float
    show: Levels  # as a player decodes it
    voice: Levels
    gain_db: float


class Finisher:
    def __init__(self, inputs: Inputs, plan: Plan, mixed: Mixed, spool: Spool, values: Mapping[str, Value]) -> None:
        self._inputs, self._plan, self._mixed, self._spool = inputs, plan, mixed, spool
        self._target_lufs = float(values["master.target"]) + float(values["out.gain"])
        self._ceiling_db = min(float(values["out.ceiling"]), LEVELLED_CEILING_DB) - METERS_DIFFER_DB
        self._touch_up = amplitude(_touch_up_db(plan, mixed.voice, self._target_lufs, values))
        count = len(self._touch_up)
        found_lufs = level_lufs(fitted(mixed.music, count) + fitted(mixed.voice, count) * self._touch_up**2)
        self._is_silent = found_lufs < SILENT_LUFS
        # A room's noise, brought to the loudness of a voice, would be a roar.
        has_sound = plan.speech.any() or plan.programme_powers.any() or bool(plan.cart_gains_db)
        self._levels = has_sound and not self._is_silent
        self._plain_gain_db = self._target_lufs - found_lufs if self._levels else 0.0

    def finish(self, output: Path, writing: Writing) -> Finished:
        """Nobody can tell what an encoder will do. So its file is measured, and made again if it misses."""
        is_encoded = output != STANDARD and output.suffix.lower() not in LOSSLESS
        limit_db, aim_lufs = self._ceiling_db - ENCODER_ROOM_DB * is_encoded, self._target_lufs
        gain_db = self._plain_gain_db
        for attempt in range(ENCODINGS):
            gain_db = self._find_gain_db(gain_db, limit_db, aim_lufs, output)
            with writing() as write:
                done = self._write(gain_db, limit_db, write, f"Writing {output.name}{' again' * bool(attempt)}")
            if not is_encoded or not self._levels:
                break
            sent_lufs, done = level_lufs(done.show.powers), done._replace(show=_decoded(output))
            over_db, found_lufs = done.show.loudness().true_peak_db - self._ceiling_db, level_lufs(done.show.powers)
            is_off = abs(found_lufs - self._target_lufs) > TOLERANCE_LU and abs(sent_lufs - aim_lufs) < TOLERANCE_LU
            if over_db <= 0 and not is_off:
                break
            limit_db -= over_db + MORE_ROOM_DB if over_db > 0 else 0.0
            aim_lufs = self._target_lufs + sent_lufs - found_lufs
        self._note_misses(output, done.show)
        return done

    def _find_gain_db(self, gain_db: float, limit_db: float, aim_lufs: float, output: Path) -> float:
        """The limiter takes away some of any gain, so this tries it out."""
        most_db, last = self._plain_gain_db + MOST_LIMITING_DB, None
        for _ in range(TRIALS if self._levels else 0):
            meter = FileMeter(self._inputs.rate_hz, self._inputs.layout)
            for tracks in self._limited(gain_db, limit_db, f"Levelling {output.name}", only_the_show=True):
                meter.add(tracks[SHOW])
            missing_lu = aim_lufs - level_lufs(meter.levels().powers)
            slope = min(max((last[1] - missing_lu) / (gain_db - last[0]), 0.2), 1.0) if last else 1.0
            last, gain_db = (gain_db, missing_lu), min(gain_db + missing_lu / slope, most_db)
            if abs(missing_lu) < NEAR_ENOUGH_LU or gain_db == last[0]:
                break
        return gain_db

    def _write(self, gain_db: float, limit_db: float, write: Callable[[Tracks], None], label: str) -> Finished:
        rate_hz, placing = self._inputs.rate_hz, self._mixed.placing
        show, voice = FileMeter(rate_hz, self._inputs.layout), FileMeter(rate_hz, len(placing))
        for tracks in self._limited(gain_db, limit_db, label):
            write(tracks)
            show.add(tracks[SHOW])
            voice.add(tracks[VOICE])
        return Finished(self._target_lufs, show.levels(), as_placed(voice.levels(), placing), gain_db)

    def _limited(self, gain_db: float, limit_db: float, label: str, only_the_show: bool = False) -> Iterator[Tracks]:
        """The show, and with it the voice and the other stems."""
        plan, limiter = self._plan, FileLimiter(self._inputs.rate_hz, len(self._inputs.layout), limit_db)
        first, early, gain = 0, limiter.latency_samples, amplitude(gain_db)
        with console.progress(label, plan.frames) as advance:
            for tracks in self._spool.pieces(tail_frames=early):
                music = tracks.pop(MUSIC)
                voice_gain = gain * at_frames(self._touch_up, first, len(music), plan.block_frames)
                stems = {name: audio * (gain if name == "cart" else voice_gain) for name, audio in tracks.items()}
                show, first = gain * music + placed(stems[VOICE], self._mixed.placing), first + len(music)
                show, stems = limiter.process(show, {} if only_the_show else stems)
                yield {name: audio[early:] for name, audio in {SHOW: show, **stems}.items()}
                early = max(early - len(show), 0)
                advance(len(music))

    def _note_misses(self, output: Path, levels: Levels) -> None:
        found_lufs, peak_db = level_lufs(levels.powers), levels.loudness().true_peak_db
        if self._is_silent:
            console.note(f"{output} is silent")
        elif not self._levels:
            console.note(f"{output} holds neither speech nor music, and is not brought to the target")
        elif abs(found_lufs - self._target_lufs) > 1.5 * TOLERANCE_LU:
            console.note(f"{output} is at {found_lufs:.1f} LUFS; its peaks leave no room for {self._target_lufs:g}")
        if math.isfinite(peak_db) and peak_db > self._ceiling_db + METERS_DIFFER_DB:
            console.note(
                f"the encoder raises the true peak of {output} to {peak_db:.1f} dB; give it a higher --bitrate"
            )


def _touch_up_db(plan: Plan, voice: Floats, target_lufs: float, values: Mapping[str, Value]) -> Floats:
    """The strip, the denoiser and the compressor change each voice's loudness a little, and each differently."""
    voice, count = fitted(voice, len(plan.duck)), len(plan.duck)
    turns = [
        (turn.blocks, target_lufs + fader_db(values, mic) - found_lufs)
        for mic, presenter in enumerate(plan.presenters)
        if fader_db(values, mic) > FADER_SHUT_DB and not values["out.bypass"]
        for turn, found_lufs in zip(presenter.turns, presenter.turn_levels_lufs(voice), strict=True)
    ]
    turns.sort(key=lambda turn: turn[0].start)
    alone: list[tuple[slice, float]] = []
    for blocks, missing_db in turns:
        if not alone or blocks.start >= alone[-1][0].stop:  # a word thrown in leaves the gain to whoever has the turn
            alone.append((blocks, min(max(missing_db, -MOST_TOUCH_UP_DB), MOST_TOUCH_UP_DB)))
    return stepped([blocks for blocks, _ in alone], [gain_db for _, gain_db in alone], count, WORD_GAP_S)


def _decoded(output: Path) -> Levels:
    with (
        AudioReader(output, surround=True) as file,
        console.progress(f"Checking {output.name}", file.frames) as advance,
    ):
        meter = FileMeter(file.rate_hz, file.layout)
        for piece in file.pieces():
            meter.add(piece)
            advance(len(piece))
    return meter.levels()
