"""Singing and accompaniment against their originals, by the method of the MIR-1K papers."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from scipy import linalg, signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Doubles, Floats
from talkover.dsp.parameter_kinds import Choice, Value
from talkover.dsp.vocals.segments import METHODS, Method, separate_whole
from talkover.tools.audio.reader import AudioReader, read_audio
from talkover.tools.lab.score.recordings import choose_recordings

RATE_HZ = 16000
PART_RMS = 0.05
SHORTEST_S, INSTRUMENTAL_S = 1, 10
NO_LOSS = 1e-3  # so that one untouched piece cannot carry the mean
FORGIVEN_TAPS = 512
LABEL_S = 0.02

# Those of librosa's example "Vocal separation".
REPET_WIDTH_S, REPET_VOCALS_MARGIN, REPET_ACCOMPANIMENT_MARGIN = 2.0, 10, 2

# The stems by name, and rows of (seconds, hertz) if the system follows the pitch.
Result = tuple[dict[str, Floats], Doubles | None]
System = Callable[[Floats], Result]


def sdr_db(original: Floats, estimate: Floats) -> float:
    """BSS Eval's (Vincent, Gribonval and Févotte, 2006): whatever a fixed filter makes of the original is signal."""
    wanted, found = original.astype(np.float64), estimate.astype(np.float64)
    own, shared = (signal.fftconvolve(x, wanted[::-1])[len(wanted) - 1 :][:FORGIVEN_TAPS] for x in (wanted, found))
    own[0] *= 1 + 1e-9  # a band-limited clip's matrix is all but singular
    signal_energy = max(linalg.solve_toeplitz(own, shared) @ shared, 1e-12)
    return float(10 * np.log10(signal_energy / max(float(found @ found) - signal_energy, 1e-9)))


def pitch_figures(labels: Path, melody: Doubles) -> dict[str, float]:
    """Labels are MIDI notes, one a line, and 0 where nobody sings."""
    try:
        notes = np.array(labels.read_text(encoding="ascii").split(), float)
    except ValueError as error:
        raise TalkoverError(f"{labels} must hold one MIDI note on each line") from error
    rows = np.interp(LABEL_S * np.arange(1, len(notes) + 1), melody[:, 0], np.arange(len(melody)))
    found_hz, sung = melody[np.round(rows).astype(int), 1], notes > 0
    right = np.abs(12 * np.log2(np.maximum(found_hz, 1) / 440) + 69 - notes) < 0.5
    shares = {"pitch_accuracy": right[sung], "pitch_in_pauses": found_hz[~sung] > 0}
    return {name: float(frames.mean()) for name, frames in shares.items() if len(frames)}


def _offline(method: Method, mix: Floats) -> Result:
    whole = separate_whole(mix[:, None], RATE_HZ, method)
    stems = {"vocals": whole.vocals[:, 0], "accompaniment": whole.accompaniment[:, 0]}
    return stems, np.column_stack([whole.seconds, whole.f0_hz])


def _live(values: Mapping[str, Value], mix: Floats) -> Result:
    engine = Engine(RATE_HZ, values)
    late = engine.latency_samples
    return {"accompaniment": engine.process(np.pad(mix, (0, late))[:, None])[0][late:, 0]}, None


def _repet_sim(mix: Floats) -> Result:
    """Rafii and Pardo (2012): the accompaniment is the median of the frames most like each one."""
    import librosa

    spectrogram = librosa.stft(mix)
    magnitudes = np.abs(spectrogram)
    width = min(int(librosa.time_to_frames(REPET_WIDTH_S, sr=RATE_HZ)), magnitudes.shape[1] // 2 - 2)
    medians = librosa.decompose.nn_filter(magnitudes, aggregate=np.median, metric="cosine", width=width)
    repeating = np.minimum(medians, magnitudes)
    masks = {
        "vocals": librosa.util.softmask(magnitudes - repeating, REPET_VOCALS_MARGIN * repeating, power=2),
        "accompaniment": librosa.util.softmask(
            repeating, REPET_ACCOMPANIMENT_MARGIN * (magnitudes - repeating), power=2
        ),
    }
    return {name: librosa.istft(spectrogram * mask, length=len(mix)) for name, mask in masks.items()}, None


def _parts(clip: Path) -> dict[str, Floats]:
    audio = read_audio(clip, RATE_HZ)
    if len(audio) < SHORTEST_S * RATE_HZ or audio.shape[1] != 2 or not audio.std(axis=0).all():
        raise TalkoverError(f"{clip} needs {SHORTEST_S} s or more of a band on the left and a singer on the right")
    band, singer = (audio * (PART_RMS / audio.std(axis=0))).T
    return {"accompaniment": band, "vocals": singer}


def _system(method: str, values: Mapping[str, Value]) -> System:
    systems: dict[str, System] = {name: partial(_offline, it) for name, it in METHODS.items()}
    systems |= {"live": partial(_live, values), "repet-sim": _repet_sim}
    return systems[Choice("--method", "", "", tuple(systems)).check(method)]


def score_instrumentals(
    music: Path, cases: int, method: str, values: Mapping[str, Value]
) -> Iterator[dict[str, float]]:
    """Nobody sings, so whatever is taken out is a loss, and any pitch is wrong."""
    system = _system(method, values)
    for path in choose_recordings(music, cases):
        with AudioReader(path, RATE_HZ) as reader:
            band = reader.read(INSTRUMENTAL_S * RATE_HZ).mean(axis=1)
        if len(band) < SHORTEST_S * RATE_HZ or not band.any():
            raise TalkoverError(f"{path} needs {SHORTEST_S} s or more of music at its start")
        stems, melody = system(band)
        lost = np.sum((band - stems["accompaniment"]) ** 2) / np.sum(band**2)
        figures = {"lost_db": float(10 * np.log10(max(lost, NO_LOSS)))}
        yield figures if melody is None else figures | {"pitch_in_pauses": float(np.mean(melody[:, 1] > 0))}


def score_cases(songs: Path, cases: int, method: str, values: Mapping[str, Value]) -> Iterator[dict[str, float]]:
    system = _system(method, values)
    for clip in choose_recordings(songs, cases):
        parts = _parts(clip)
        mix = parts["vocals"] + parts["accompaniment"]
        stems, melody = system(mix)
        figures = {f"nsdr_{name}_db": sdr_db(parts[name], it) - sdr_db(parts[name], mix) for name, it in stems.items()}
        error = stems["accompaniment"] - parts["accompaniment"]
        figures["error_under_singer_db"] = float(10 * np.log10(np.sum(parts["vocals"] ** 2) / np.sum(error**2)))
        if melody is not None and clip.with_suffix(".pv").is_file():
            figures |= pitch_figures(clip.with_suffix(".pv"), melody)
        yield figures
