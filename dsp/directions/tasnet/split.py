"""A segment through the network, in numpy."""

import numpy as np

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import BIN_HZ, split_hard
from talkover.dsp.directions.tasnet.condition import find_places, mel_band_of, mel_cues
from talkover.dsp.directions.tasnet.filterbank import decode, encode, sine_waves
from talkover.dsp.directions.tasnet.network import REACH_BINS, Network
from talkover.dsp.native.records import Complexes, Floats

# So many bins go through at once, which bounds the memory at any rate. Means over frequency are those of a run.
RUN_BINS = 512
CROWDED_BINS = round(3000 / BIN_HZ)  # sources collide most here


def _separate(network: Network, encoded: Complexes, places: Floats, rough: Complexes) -> Complexes:
    bins = encoded.shape[-1]
    pairs, bands = encoded[None, ..., None].view(np.float32), mel_band_of(bins)
    conditions = network.conditions(mel_cues(rough)[None]) if network.has_film else None
    parts = np.empty((SLICES, *encoded.shape[-2:]), np.complex64)
    for first in range(0, bins, RUN_BINS):
        reach = slice(max(first - REACH_BINS, 0), first + RUN_BINS + REACH_BINS)
        films = None if conditions is None else conditions[:, :, bands[reach]]
        run = network.separate(pairs[..., reach, :], places, np.arange(bins, dtype=np.float32)[reach], films)
        kept = run[0, :, :, first - reach.start :][:, :, :RUN_BINS]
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
    for lead_hops, shares in enumerate([1 - second_share, second_share]):
        lead, bins = lead_hops * framing.hop, np.count_nonzero(shares)
        encoded = encode(np, np.pad(mix, ((0, 0), (hop + lead, hop + -(samples + lead) % hop))), encoder)
        # The encoder's first frame is centred on the sample at -lead, and so is this frame of the padded spectra.
        hinted = rough[:, 2 - lead_hops :: 2, :bins][:, : encoded.shape[-2]]
        separated = shares[:bins] * _separate(network, encoded[..., :bins], places, hinted)
        parts += decode(np, separated, encoder[0], decoder)[:, lead : lead + samples]
    return parts + (mix.mean(axis=0) - parts.sum(axis=0)) / SLICES  # mixture consistency, equation 2
