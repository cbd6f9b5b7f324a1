import asyncio
import errno
import json
import os

import pytest

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS
from talkover.realtime.jack.routing.graph import Connection
from talkover.realtime.service import saver
from talkover.realtime.service.saver import Saver
from talkover.realtime.service.state import Asked, State, StateFile


def state(clarity=14.0):
    connections = {Connection("mic_L", 'USB "Café":capture_1'): True}
    return State({**DEFAULTS, "mixer.clarity": clarity}, "night", connections, Asked("broadcast", {"in.gain": -3.0}))


@pytest.fixture
def file():
    file = StateFile("talkover")
    file.claim()
    return file


def test_what_is_saved_comes_back_and_each_name_has_its_own(file):
    file.write(state())
    assert (StateFile("talkover").read(), StateFile("other").read()) == (state(), None)
    with pytest.raises(TalkoverError, match="another --name"):
        StateFile("talkover").claim()


def test_a_file_of_format_1_survives_an_upgrade(file):
    values = {"mixer.clarity": 14, "mixer.depth": 999, "mixer.method": "retired", "gone.for_good": 1}
    asked = {"preset": "broadcast", "values": {}}
    file.path.write_text(json.dumps({"format": 1, "values": values, "preset": "night", "links": [], "asked": asked}))
    assert file.read().values == {**DEFAULTS, "mixer.clarity": 14, "mixer.depth": 40}


@pytest.mark.parametrize(
    "data", [b"", b'{"format": 1, "val', bytes(4096), b"\xff\xfe\xfd", b"[]", b"[" * 60000, b'{"format": 2}'], ids=len
)
def test_a_file_that_cannot_be_used_is_set_aside_and_never_overwritten(file, data, caplog):
    for _ in range(2):
        file.path.write_bytes(data)
        assert file.read() is None
        file.write(state())
    assert [path.read_bytes() for path in file.path.parent.glob("unusable-*")] == [data, data]
    assert "cannot use" in caplog.text and file.read() == state()


def test_drafts_left_by_a_kill_do_not_pile_up():
    file = StateFile("talkover")
    file.path.parent.mkdir(parents=True)
    file.path.with_name(".talkover-0123abcd.part").touch()
    file.claim()
    assert not any(file.path.parent.iterdir())


def saves_of(file, clarities, monkeypatch):
    """The clarities that reach the disk, if the saver finds each of these in turn."""
    saved, write, looks = [], file.write, iter(clarities)

    def current():
        if (clarity := next(looks, None)) is None:
            raise EOFError
        return state(clarity)

    async def no_wait(_seconds):
        pass

    monkeypatch.setattr(saver.asyncio, "sleep", no_wait)
    monkeypatch.setattr(file, "write", lambda new: (write(new), saved.append(new.values["mixer.clarity"])))
    with pytest.raises(EOFError):
        asyncio.run(Saver(file, state(0), current).keep_saving())
    return saved


def test_a_move_is_saved_once_as_it_ends_and_rest_writes_nothing(file, monkeypatch):
    assert saves_of(file, [0] * 50 + [1, 2, 3] + [4] * 50, monkeypatch) == [4]


def test_a_fader_that_never_rests_is_saved_but_cannot_wear_out_the_card(file, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    assert len(saves_of(file, [1 + count / 1000 for count in range(5000)], monkeypatch)) == saver.SAVES_AT_ONCE


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_refuses_is_told_once_and_tried_again(file, monkeypatch, caplog, number):
    file.write(state(0))
    refusals = [OSError(number, os.strerror(number))] * 3

    def fsync(_descriptor):
        if refusals:
            assert file.read() == state(0)
            raise refusals.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    assert saves_of(file, [7] * 100, monkeypatch) == [7]
    assert caplog.text.count(os.strerror(number)) == 1
