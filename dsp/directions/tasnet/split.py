"""A segment through the network, in numpy."""

import numpy as np

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import BIN_HZ, split_hard
from talkover.dsp.directions.tasnet.condition import find_places, mel_band_of, mel_cues
from talkover.dsp.directions.tasnet.filterbank import decode, encode, sine_waves
from talkover.dsp.directions.tasnet.network import REACH_BINS, Network
from talkover.dsp.native.records import Complexes, Floats

RUN_BINS = 512  # worked on at once, which bounds the memory at any rate
CROWDED_BINS = round(3000 / BIN_HZ)  # sources collide most here


def _separate(network: Network, encoded: Complexes, places: Floats, rough: Complexes) -> Complexes:
    bins = encoded.shape[-1]
    pairs, bands = encoded[None, ..., None].view(np.float32), mel_band_of(bins)
    conditions = network.conditions(mel_cues(rough)[None]) if network.has_film else None
    parts = np.empty((SLICES, *encoded.shape[-2:]), np.complex64)
    for first in range(0, bins, RUN_BINS):
        heard = slice(max(first - REACH_BINS, 0), first + RUN_BINS + REACH_BINS)
        told = None if conditions is None else conditions[:, :, bands[heard]]
        run = network.separate(pairs[..., heard, :], places, np.arange(bins, dtype=np.float32)[heard], told)
        kept = run[0, :, :, first - heard.start :][:, :, :RUN_BINS]
        parts[..., first : first + RUN_BINS] = kept[..., 0] + 1j * kept[..., 1]
    return parts


def split_by_tasnet(network: Network, mix: Floats, framing: Framing) -> Floats:
    """The crowded band goes through twice, on frames that interleave, and the errors of the two partly cancel."""
    hop, samples, waves = framing.size // 2, mix.shape[1], sine_waves(framing.size)
    encoder, decoder = network.weights["encoder"] @ waves, network.weights["decoder"] @ waves
    spectra = framing.analyse(np.pad(mix, ((0, 0), (hop, 2 * hop + -samples % hop))))
    places, rough = find_places(spectra)[None], split_hard(spectra)
    second_share = np.clip(2 - 2 * np.arange(hop + 1, dtype=np.float32) / CROWDED_BINS, 0, 0.5)
    parts = np.zeros((SLICES, samples), np.float32)
    for early, shares in enumerate([1 - second_share, second_share]):
        lead, bins = early * framing.hop, np.count_nonzero(shares)
        encoded = encode(np, np.pad(mix, ((0, 0), (hop + lead, hop + -(samples + lead) % hop))), encoder)
        hinted = rough[:, 2 - early :: 2, :bins][:, : encoded.shape[-2]]
        separated = shares[:bins] * _separate(network, encoded[..., :bins], places, hinted)
        parts += decode(np, separated, encoder[0], decoder)[:, lead : lead + samples]
    return parts + (mix.mean(axis=0) - parts.sum(axis=0)) / SLICES  # mixture consistency, equation 2
