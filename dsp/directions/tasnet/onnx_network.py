"""Runs the ONNX files that `talkover train directions` wrote in earlier releases, for users who trained their own.

Such a network has the Fourier transform for its encoder, and hears the bins up to 8 kHz. Above that the hard split
stays. Each slice gets two masks: on the mono mix, and on what lies off the slice's centre.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from talkover.dsp.directions.field import CENTRES_DEGREES, pan_gains
from talkover.dsp.directions.hard import BIN_HZ, power_of, split_hard
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Complexes, Floats

Network = Callable[[Floats, Floats], Floats]  # encoded channels and mel spectrograms to masks, each with a batch axis

FRAMES_MULTIPLE = 4  # the longest dilation
BINS = round(8000 / BIN_HZ) + 1
MEL_BANDS = 128
STRIDE_HOPS = 2  # the network's windows overlap by half
FLOOR = 1e-4  # of the mean power

_MELS = np.log1p(np.arange(BINS) * BIN_HZ / 700)
_MEL_PLACES = _MELS / _MELS[-1] * (MEL_BANDS - 1)
_MEL_FILTERS = np.maximum(1 - np.abs(_MEL_PLACES[:, None] - np.arange(MEL_BANDS)), 0).astype(np.float32)


def load(path: Path, refusal: TalkoverError) -> Network:
    try:
        import onnxruntime
    except ModuleNotFoundError as error:
        advice = "if it is an ONNX file, it needs onnxruntime; in Talkover's folder, run: pip install '.[tasnet]'"
        raise TalkoverError(f"{path} does not hold weights in the .npz format; {advice}") from error
    onnxruntime.disable_telemetry_events()
    model, options = path.read_bytes(), onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # idle threads would spin, perhaps beside an audio thread
    try:
        session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no other base
        raise refusal from error
    names = {given.name for given in session.get_inputs()}  # without FiLM there are no mels
    if not {"channels"} <= names <= {"channels", "mels"}:
        raise refusal

    def network(channels: Floats, mels: Floats) -> Floats:
        inputs = {"channels": channels, "mels": mels}
        return session.run(["masks"], {name: inputs[name] for name in names})[0]

    return network


def _inputs(spectra: Complexes) -> tuple[Floats, Floats]:
    """The channels as (frames, bins, 5 cues), and the hard split as (frames, MEL_BANDS, slices)."""
    spectra = spectra / np.sqrt(power_of(spectra).mean() + np.float32(1e-30))
    powers, cross = power_of(spectra), spectra[0] * spectra[1].conj()
    total = powers.sum(axis=0) + FLOOR
    relations = 2 * np.stack([powers[1] - powers[0], 2 * cross.real - 0.6 * total, 2 * cross.imag]) / total
    channels = np.concatenate([np.log(powers + FLOOR) / 4 + 1, relations])
    mels = np.log(power_of(split_hard(spectra)) @ _MEL_FILTERS[: spectra.shape[-1]] + FLOOR) / 4 + 1
    return np.moveaxis(channels, 0, -1).copy(), np.moveaxis(mels, 0, -1).copy()


def _references(spectra: Complexes) -> Complexes:
    """What a slice's two masks multiply, as (2, slices, frames, bins): the mono mix, and what is off its centre."""
    left, right = pan_gains(CENTRES_DEGREES)[..., None, None]
    across = left * spectra[1] - right * spectra[0]
    return np.stack([np.broadcast_to(spectra.mean(axis=0), across.shape), across])


def split_by_network(network: Network, spectra: Complexes) -> Complexes:
    """The bins that the network does not hear keep the hard split."""
    split, heard = split_hard(spectra), spectra[..., :BINS]
    for first in range(STRIDE_HOPS):
        count = heard[:, first::STRIDE_HOPS].shape[1]
        frames = np.pad(heard[:, first::STRIDE_HOPS], ((0, 0), (0, -count % FRAMES_MULTIPLE), (0, 0)))
        channels, mels = _inputs(frames)
        parts = (network(channels[None], mels[None])[0] * _references(frames)).sum(axis=0)
        parts += (frames.mean(axis=0) - parts.sum(axis=0)) / len(parts)  # mixture consistency, equation 2
        split[:, first::STRIDE_HOPS, :BINS] = parts[:, :count]
    return split
