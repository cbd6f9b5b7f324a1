"""Passes a whole record from one thread to another, by a sequence lock. Neither side ever waits.

One thread posts and one fetches. A fetch that meets a post halfway fails, and leaves its target as it was.
"""

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import address_in, load_acquire, store_release
from talkover.dsp.native.records import Integers, Record, integers

WORD_BYTES = 8
MAX_WORDS = 256


class Mailbox(Record):
    version: int  # odd during a post; first, so that its address is the record's
    fetched_version: int
    length: int  # of the record, in words
    words: Integers = integers(MAX_WORDS)
    draft: Integers = integers(MAX_WORDS)  # the fetching thread's


def set_up_mailbox(mailbox: Mailbox, kind: type[Record]) -> None:
    mailbox.length = kind.dtype.itemsize // WORD_BYTES
    if mailbox.length > MAX_WORDS:
        raise TypeError(f"{kind.__name__} does not fit a mailbox")


@kernel
def _copy_words(source: int, target: int, length: int) -> None:
    for offset in range(0, length * WORD_BYTES, WORD_BYTES):
        store_release(target + offset, load_acquire(source + offset))


@kernel
def post(mailbox: Mailbox, record: Record) -> None:
    version = mailbox.version
    store_release(address_in(mailbox), version + 1)
    _copy_words(address_in(record), mailbox.words.ctypes.data, mailbox.length)
    store_release(address_in(mailbox), version + 2)


@kernel
def fetch(mailbox: Mailbox, record: Record) -> None:
    """Overwrite `record` with the last post, if that is new and complete."""
    version = load_acquire(address_in(mailbox))
    if version % 2 or version == mailbox.fetched_version:
        return
    _copy_words(mailbox.words.ctypes.data, mailbox.draft.ctypes.data, mailbox.length)
    if load_acquire(address_in(mailbox)) == version:
        _copy_words(mailbox.draft.ctypes.data, address_in(record), mailbox.length)
        mailbox.fetched_version = version
