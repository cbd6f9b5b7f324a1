"""Talkover's public Python interface. Every other module is internal, and may change in any release."""

from talkover.api.processor import Processor
from talkover.dsp.errors import TalkoverError

__all__ = ["Processor", "TalkoverError"]
