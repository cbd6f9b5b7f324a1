"""Keeping what the audio thread touches in memory."""

import ctypes

_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def lock_memory() -> bool:
    """Keep what is in memory now from being paged out, if the limits allow it. Untouched pages stay on disk."""
    return bool(ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)
