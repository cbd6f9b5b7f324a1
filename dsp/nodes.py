"""The nodes, in the order they run."""

from talkover.dsp.hop import Node

NODES: tuple[Node, ...] = ()
