import threading

from talkover.dsp.core.mailbox import Mailbox, fetch, post, set_up_mailbox
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Integers, Record, allocate, integers

WORDS = 200


class Letter(Record):
    words: Integers = integers(WORDS)


@entry
def post_many(mailbox: Mailbox, letter: Letter, count: int) -> None:
    for _ in range(count):
        letter.words[:] = letter.words[0] + 1
        post(mailbox, letter)


@entry
def count_torn(mailbox: Mailbox, letter: Letter, fetches: int) -> int:
    torn = 0
    for _ in range(fetches):
        fetch(mailbox, letter)
        torn += letter.words[0] != letter.words[WORDS - 1]
    return torn


def test_a_reader_never_gets_half_of_one_post_and_half_of_another():
    mailbox, sent, received = allocate(Mailbox), allocate(Letter), allocate(Letter)
    set_up_mailbox(mailbox, Letter)
    assert count_torn(mailbox, received, 1) == 0 and post_many.address
    writer = threading.Thread(target=post_many, args=(mailbox, sent, 1_000_000))
    writer.start()
    while writer.is_alive():
        assert count_torn(mailbox, received, 10_000) == 0
    assert count_torn(mailbox, received, 1) == 0 and set(received.words) == {1_000_000}


def test_a_post_that_is_under_way_leaves_the_reader_with_the_last_whole_one():
    mailbox, sent, received = allocate(Mailbox), allocate(Letter), allocate(Letter)
    set_up_mailbox(mailbox, Letter)
    post_many(mailbox, sent, 1)
    count_torn(mailbox, received, 1)
    mailbox.version, mailbox.words[0] = mailbox.version + 1, 2
    assert count_torn(mailbox, received, 1) == 0 and set(received.words) == {1}
