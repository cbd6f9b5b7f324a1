"""Keeping what the audio thread touches in memory."""

import ctypes

_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def lock_memory() -> bool:
    """Keep what is in memory now from being paged out, if the limits allow it. Untouched pages stay on disk."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):
        libc.malloc_trim(0)  # what the start has freed goes back to the system first
    return bool(libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)
