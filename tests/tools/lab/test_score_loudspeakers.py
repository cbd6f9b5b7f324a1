import json

import soundfile
from command import refusal, succeeds
from rooms import band

from talkover.tools.demo.scene import voice

RATE_HZ = 48000


def folders(tmp_path):
    for kind, audio in {"speech": voice(RATE_HZ, -26), "music": band(34)}.items():
        (tmp_path / kind).mkdir()
        soundfile.write(tmp_path / kind / "take.wav", audio, RATE_HZ)
    return "--speech", tmp_path / "speech", "--music", tmp_path / "music", "--cases", 1


def test_the_loudspeakers_are_removed_and_nothing_rings(tmp_path):
    figures = json.loads(succeeds("score", "loudspeakers", "stream", *folders(tmp_path)))
    assert min(figures["removed_song_db"], figures["removed_talk_db"]) > 22 and figures["removed_moved_db"] > 15
    assert figures["voice_held_back_lu"] < 1 and figures["worst_ringing_db"] < 3


def test_a_misspelt_peer_is_named(tmp_path):
    assert "speex" in refusal("score", "loudspeakers", "--speech", tmp_path, "--music", tmp_path, "--peer", "speks")
