"""The inter-channel Conv-TasNet with FiLM of Kato, Kitamura and Yatabe, and its loss. Equations are the paper's.

Feature maps are (batch, frames, bins, channels).
"""

import io
import warnings

import numpy as np
import torch
from torch import Tensor, nn

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import framing_at
from talkover.dsp.directions.tasnet import (
    BINS,
    CHANNEL_CUES,
    MEL_BAND_OF_BIN,
    MEL_BANDS,
    STRIDE_HOPS,
    network_inputs,
    references,
)
from talkover.tools.lab.training.directions.scenes import RATES_HZ, Scenes

CHANNELS, HIDDEN, CONDITIONS = 16, 32, 32
DILATIONS = (1, 2, 4, 1)

CROP_FRAMES, CROPS_PER_STEP = 16, 3
SOFT_THRESHOLD = 1e-3  # tau, -30 dB
SILENT_POWER = 1e-4  # of the mix's
SILENCE_WEIGHT = 30.0  # lambda, for the mean magnitude beside a mix of unit power
EPSILON = 1e-8


def _as_image(layer: nn.Module, features: Tensor) -> Tensor:
    return layer(features.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


class Block(nn.Module):
    """Mixes the channels, then convolves each over time and frequency."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.widen, self.narrow = nn.Linear(CHANNELS, HIDDEN), nn.Linear(HIDDEN, CHANNELS)
        depthwise = nn.Conv2d(HIDDEN, HIDDEN, 3, padding=1, groups=HIDDEN)
        self.convolve = nn.Sequential(nn.ReLU(), depthwise, nn.ReLU(inplace=True))
        self.normalise = nn.GroupNorm(1, CHANNELS)  # the global layer norm

    def forward(self, features: Tensor) -> Tensor:
        wide = self.widen(_as_image(self.normalise, features))
        # Frames laid side by side dilate the convolution in time; torch's own dilation learns ten times slower.
        folded = wide.reshape(wide.shape[0], -1, self.dilation * wide.shape[2], HIDDEN)
        return self.narrow(_as_image(self.convolve, folded).reshape_as(wide))


class FilmGenerator(nn.Module):
    """From the mel spectrograms of the hard split to a scale and a bias for each block, frame and mel band."""

    def __init__(self) -> None:
        super().__init__()
        self.listen = nn.Conv2d(SLICES, CONDITIONS, 3, padding=1)
        self.local, self.lasting, self.overall = (nn.Linear(CONDITIONS, CONDITIONS) for _ in range(3))
        self.films = nn.ModuleList(nn.Linear(CONDITIONS, 2 * CHANNELS) for _ in DILATIONS)

    def forward(self, mels: Tensor) -> list[Tensor]:
        heard = _as_image(self.listen, mels).relu()
        lasting = heard.mean(1, keepdim=True)
        conditions = (self.local(heard) + self.lasting(lasting) + self.overall(lasting.mean(2, keepdim=True))).relu()
        return [film(conditions) for film in self.films]


class TasNet(nn.Module):
    steps, learning_rate = 1000, 1e-2

    def __init__(self, with_film: bool) -> None:
        super().__init__()
        self.bottleneck = nn.Sequential(nn.Linear(CHANNEL_CUES, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, CHANNELS))
        self.blocks = nn.ModuleList(map(Block, DILATIONS))
        self.masks = nn.Sequential(nn.Linear(CHANNELS, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, 2 * SLICES))
        self.generator = FilmGenerator() if with_film else None
        self.band_of_bin = nn.Buffer(torch.from_numpy(MEL_BAND_OF_BIN))

    def forward(self, channels: Tensor, mels: Tensor) -> Tensor:
        """(batch, 2, slices, frames, bins): a mask for each of the `references`."""
        features, films = self.bottleneck(channels), self.generator(mels) if self.generator else None
        bands = self.band_of_bin[: channels.shape[2]]
        for index, block in enumerate(self.blocks):
            change = block(features)
            if films:
                scale, bias = (half.index_select(2, bands) for half in films[index].split(CHANNELS, -1))
                change = torch.addcmul(change + bias, change, scale)  # equation 1, with gamma = 1 + scale
            features = features + change
        shares, across = self.masks(features).permute(0, 3, 1, 2).contiguous().split(SLICES, 1)
        return torch.stack([shares.softmax(1), across], 1)

    def loss_on(self, scenes: Scenes) -> Tensor:
        device = self.band_of_bin.device
        framing = framing_at(scenes.random.choice(RATES_HZ))
        samples = (CROP_FRAMES - 1) * STRIDE_HOPS * framing.hop
        drawn = [scenes.draw(samples, framing.rate_hz) for _ in range(CROPS_PER_STEP)]
        spectra = [framing.analyse(scene.mix)[:, ::STRIDE_HOPS] for scene in drawn]
        examples = [
            (*network_inputs(frames), references(frames), scene.mix.mean(axis=0), scene.parts)
            for frames, scene in zip(spectra, drawn, strict=True)
        ]
        channels, mels, masked, mono, parts = (
            torch.from_numpy(np.stack(column)).to(device) for column in zip(*examples, strict=True)
        )
        estimates = _decode(framing, (self(channels, mels)[..., None] * torch.view_as_real(masked)).sum(1))
        return separation_loss(estimates + (mono[:, None] - estimates.sum(1, keepdim=True)) / SLICES, parts)

    def saved(self) -> bytes:
        """As ONNX, for any number of bins and any FRAMES_MULTIPLE of frames."""
        example = torch.zeros(1, 8, BINS, CHANNEL_CUES), torch.zeros(1, 8, MEL_BANDS, SLICES)
        axes = {"channels": {1: "frames", 2: "bins"}, "mels": {1: "frames"}, "masks": {3: "frames", 4: "bins"}}
        file = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # that the tracing exporter is the older of two
            torch.onnx.export(
                self.cpu().eval(),
                example,
                file,  # type: ignore[arg-type]
                input_names=["channels", "mels"],
                output_names=["masks"],
                dynamic_axes=axes,
                dynamo=False,
            )
        return file.getvalue()


def _decode(framing: Framing, spectra: Tensor) -> Tensor:
    """From (batch, slices, frames, bins, real and imaginary) to (batch, slices, samples)."""
    window = torch.from_numpy(framing.window).to(spectra.device)
    frames = torch.view_as_complex(spectra).flatten(0, 1).transpose(1, 2)
    hop = STRIDE_HOPS * framing.hop
    samples = torch.istft(frames, framing.size, hop, window=window, normalized=True)
    return samples.unflatten(0, (-1, SLICES))


def separation_loss(estimates: Tensor, parts: Tensor) -> Tensor:
    """Equations 3 to 7: thresholded SI-SNR where a slice has sound, and L1 where it has none."""
    power = parts.square().mean(-1, keepdim=True)
    target = (estimates * parts).mean(-1, keepdim=True) / (power + EPSILON) * parts
    wanted, unwanted = target.square().mean(-1), (estimates - target).square().mean(-1)
    sounding = -10 * torch.log10(wanted / (unwanted + SOFT_THRESHOLD * wanted + EPSILON) + EPSILON)
    return torch.where(power[..., 0] >= SILENT_POWER, sounding, SILENCE_WEIGHT * estimates.abs().mean(-1)).mean()
