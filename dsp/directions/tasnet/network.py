"""From the encoded channels to each slice's part of them. Feature maps are (batch, frames, bins, channels).

The paper gives no sizes, and ours are made to train on a processor. Mixture consistency is kept in both channels, and
weighted by the powers that the network estimates (Wisdom and others, 2019). The masks are then a Wiener filter's, which
can cancel one source where two share a bin.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.tasnet.condition import FLOOR, MEL_CUES, PLACE_CUES, SILENCE, heard_shares
from talkover.dsp.directions.tasnet.filterbank import HARMONICS, WINDOWS, Array

CHANNELS, HIDDEN, CONDITIONS = 32, 64, 24
DILATIONS = ((1, 1), (2, 2), (4, 5), (1, 12), (8, 1), (1, 1))  # of each block, in frames and in bins
REACH_BINS = sum(bins for _, bins in DILATIONS)
CUES = WINDOWS * (SLICES + 4) + 1
POWERS = 3 * SLICES  # for each slice: what is panned, and what is diffuse on the left and on the right
POOLING_BLOCKS = (0, 3)  # these pass on their means, as a global layer norm would: is the mix dry?
REVIEWING_BLOCKS = (2, 4)  # these are told of a first split, made from what the blocks before them found
LIKENESS = 32  # frames are weighed by about this power of their cosine, as in wiener.py
TOP_BINS = 1024  # from 8 kHz up, all bins are treated alike


def layer_shapes(with_film: bool) -> dict[str, tuple[int, int]]:
    """Inputs and outputs. Each of these layers also has a bias."""
    shapes = {"bottleneck": (CUES, HIDDEN), "places": (PLACE_CUES, HIDDEN), "entry": (HIDDEN, CHANNELS)}
    for block in range(len(DILATIONS)):
        shapes |= {f"widen{block}": (CHANNELS, HIDDEN), f"depthwise{block}": (9, HIDDEN)}
        shapes |= {f"narrow{block}": (HIDDEN, CHANNELS)}
    shapes |= {"exit": (CHANNELS, HIDDEN), "powers": (HIDDEN, POWERS)}
    for block in POOLING_BLOCKS:
        shapes |= {f"{name}{block}": (HIDDEN, CHANNELS) for name in ("lasting", "overall")}
    for block in REVIEWING_BLOCKS:
        shapes |= {f"draft{block}": (CHANNELS, POWERS), f"review{block}": (3 * SLICES, CHANNELS)}
    if with_film:
        shapes |= {"listen": (MEL_CUES, HIDDEN), "around": (9, HIDDEN), "broadband": (HIDDEN, HIDDEN)}
        shapes |= {"conditions": (HIDDEN, CONDITIONS), "direct": (MEL_CUES, CONDITIONS)}
        shapes |= {f"film{block}": (CONDITIONS, 2 * CHANNELS) for block in range(len(DILATIONS))}
    return shapes


def weight_shapes(with_film: bool) -> dict[str, tuple[int, ...]]:
    layers = layer_shapes(with_film)
    biases = {f"{name}_bias": (outputs,) for name, (_, outputs) in layers.items()}
    return {"encoder": (WINDOWS, HARMONICS), "decoder": (HARMONICS,), **layers, **biases}


def _dot(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


class Network:
    """Encoded channels are real arrays of (batch, left and right, WINDOWS, frames, bins, real and imaginary)."""

    xp: Any = np

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights, self.has_film = weights, "conditions" in weights

    def in_float32(self, features: Array) -> Array:
        """Training may run the layers in 16 bits."""
        return features

    def relu(self, features: Array) -> Array:
        return np.maximum(features, 0, out=features)

    def dense(self, name: str, features: Array) -> Array:
        """A 1 x 1 convolution."""
        outputs = features.reshape(-1, features.shape[-1]) @ self.weights[name]
        outputs += self.weights[f"{name}_bias"]
        return outputs.reshape(*features.shape[:-1], -1)

    def depthwise(self, name: str, features: Array, frames: int, bins: int) -> Array:
        """A 3 x 3 convolution of each channel by itself, with these dilations."""
        padded = np.pad(features, ((0, 0), (frames, frames), (bins, bins), (0, 0)))
        taps = sliding_window_view(padded, (2 * frames + 1, 2 * bins + 1), axis=(1, 2))[..., ::frames, ::bins]
        outputs = np.einsum("ntfcij,ijc->ntfc", taps, self.weights[name].reshape(3, 3, -1))
        outputs += self.weights[f"{name}_bias"]
        return outputs

    def conditions(self, mels: Array) -> Array:
        """The FiLM generator's shared layers, for each frame and mel band."""
        wide = self.relu(self.dense("listen", mels))
        broadband = self.dense("broadband", wide.mean(axis=2, keepdims=True))
        wide = self.relu(self.depthwise("around", wide, 1, 1) + broadband)
        return self.dense("conditions", wide) + self.dense("direct", mels)

    def cues(self, encoded: Array, places: Array, bins: Array, heard: Array) -> Array:
        """Ratios only, so that the level does not matter. A null towards a source is deep where that one is alone."""
        xp, left, right = self.xp, encoded[:, 0], encoded[:, 1]
        on_left, on_right, real = _dot(left, left), _dot(right, right), _dot(left, right)
        imaginary = left[..., 1] * right[..., 0] - left[..., 0] * right[..., 1]  # of the cross spectrum, as is `real`
        total = on_left + on_right + SILENCE
        nulls = [
            (cos * cos * on_right + sin * sin * on_left - 2 * cos * sin * real) / total
            for cos, sin in (places[:, :2, n, None, None, None].swapaxes(0, 1) for n in range(SLICES))
        ]
        usual = (heard @ xp.sqrt(total[:, :1])) ** 2
        levels = [xp.log(ratio + FLOOR) / 3 + 1 for ratio in (*nulls, (imaginary / total) ** 2, total / usual / 8)]
        planes = [*levels, 2 * (on_right - on_left) / total, 4 * real / total - 1]
        height = xp.broadcast_to(xp.log(bins.clip(0, TOP_BINS) / 64 + 0.1) / 2, total[:, 0].shape)
        return xp.stack([*(plane[:, window] for plane in planes for window in range(WINDOWS)), height], -1)

    def review(self, draft: Array, heard: Array) -> Array:
        """Of a first split: each slice's level now, in the frames where it sounds most alike, and on average."""
        xp = self.xp
        powers = _dot(draft, draft)
        total = powers.sum(axis=1, keepdims=True) + SILENCE
        magnitudes = xp.sqrt(powers + FLOOR * total)
        shapes = xp.sqrt(magnitudes / magnitudes.sum(axis=-1, keepdims=True))
        cosines = shapes @ shapes.swapaxes(-1, -2)
        likeness = xp.exp(LIKENESS * (cosines - 1))
        likeness = xp.triu(likeness, 1) + xp.tril(likeness, -1)  # a frame would only repeat its own mistakes
        alike = likeness @ magnitudes / (likeness.sum(axis=-1, keepdims=True) + SILENCE**2)
        lasting = xp.broadcast_to(heard @ magnitudes, magnitudes.shape)
        levels = xp.concatenate([magnitudes, alike, lasting], 1) / xp.sqrt(total)
        return xp.moveaxis(xp.log(levels + FLOOR) / 2 + 0.5, 1, -1)

    def separate(self, encoded: Array, places: Array, bins: Array, conditions: Array | None) -> Array:
        """Through the temporal convolutional network. `bins` are their numbers, and each has its `conditions`."""
        power = _dot(encoded[:, :, :1], encoded[:, :, :1]).sum(axis=1) + SILENCE
        heard = heard_shares(power).swapaxes(2, 3)  # times a map, it gives the mean over time
        cues = self.cues(encoded, places, bins, heard)
        placed = self.dense("places", places.reshape(-1, 1, 1, PLACE_CUES))
        features = self.dense("entry", self.relu(self.dense("bottleneck", cues) + placed))
        for block, dilations in enumerate(DILATIONS):
            if block in REVIEWING_BLOCKS:
                draft = self.unmix(encoded, places, self.dense(f"draft{block}", features))
                features = features + self.dense(f"review{block}", self.review(draft, heard))
            steered = features
            if conditions is not None:
                film = self.dense(f"film{block}", conditions)
                steered = (1 + film[..., :CHANNELS]) * features + film[..., CHANNELS:]  # equation 1
            wide = self.relu(self.dense(f"widen{block}", steered))
            wide = self.relu(self.depthwise(f"depthwise{block}", wide, *dilations))
            features = features + self.dense(f"narrow{block}", wide)
            if block in POOLING_BLOCKS:
                lasting = (heard[:, 0] @ self.in_float32(wide).reshape(*wide.shape[:2], -1)).reshape(wide[:, :1].shape)
                overall = self.dense(f"overall{block}", lasting.mean(axis=2, keepdims=True))
                features = features + (self.dense(f"lasting{block}", lasting) + overall)
        return self.unmix(encoded, places, self.dense("powers", self.relu(self.dense("exit", features))))

    def unmix(self, encoded: Array, places: Array, log_powers: Array) -> Array:
        """Each slice's part of the mono mix, as (batch, SLICES, frames, bins, real and imaginary)."""
        xp = self.xp
        log_powers = xp.moveaxis(self.in_float32(log_powers), -1, 1)
        powers = xp.exp(log_powers - xp.amax(log_powers, axis=1, keepdims=True))
        panned, left_only, right_only = (powers[:, first : first + SLICES] for first in range(0, POWERS, SLICES))
        cos, sin = places[:, 0, :, None, None], places[:, 1, :, None, None]
        diffuse = FLOOR * panned  # so that the covariance can always be inverted
        on_left, on_right = panned * cos * cos + left_only + diffuse, panned * sin * sin + right_only + diffuse
        cross = panned * cos * sin
        # The mix's covariance is [[a, c], [c, b]].
        a, b, c = (each.sum(axis=1, keepdims=True) for each in (on_left + SILENCE, on_right + SILENCE, cross))
        to_left, to_right, scale = on_left + cross, on_right + cross, 0.5 / (a * b - c * c)
        left_mask, right_mask = (to_left * b - to_right * c) * scale, (to_right * a - to_left * c) * scale
        return left_mask[..., None] * encoded[:, 0, :1] + right_mask[..., None] * encoded[:, 1, :1]
