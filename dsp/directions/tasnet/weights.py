"""A file of weights as a method of splitting."""

from functools import partial
from pathlib import Path
from zipfile import BadZipFile, is_zipfile

import numpy as np

from talkover.dsp.directions.segments import Method, through_spectra
from talkover.dsp.directions.tasnet import onnx_network
from talkover.dsp.directions.tasnet.network import Network, weight_shapes
from talkover.dsp.directions.tasnet.split import split_by_tasnet
from talkover.dsp.errors import TalkoverError
from talkover.dsp.learned.layers import WEIGHTS_FOLDER, read_weights

SHIPPED_WEIGHTS = WEIGHTS_FOLDER / "directions.npz"


def load_tasnet(path: Path) -> Method:
    """The contents tell the format, since `talkover train` writes to any name."""
    refusal = TalkoverError(f"{path} is not a network from `talkover train directions`")
    with path.open("rb") as file:
        if not is_zipfile(file):
            return through_spectra(partial(onnx_network.split_by_network, onnx_network.load(path, refusal)))
    try:
        network = Network(read_weights(path))
    except (BadZipFile, EOFError, ValueError) as error:
        raise refusal from error
    if {name: value.shape for name, value in network.weights.items()} != weight_shapes(network.has_film):
        raise refusal
    if not all(np.isfinite(value).all() for value in network.weights.values()):
        raise TalkoverError(f"{path} holds weights that are not numbers; train it again")
    return partial(split_by_tasnet, network)
