"""The Patch screen, on a real jackd."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from browser import button, reaches
from live import connections, idle_client
from playwright.sync_api import expect

from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape


@contextlib.contextmanager
def program(server, name, inputs=(), outputs=()):
    with idle_client(server, name, inputs, outputs) as client:
        client.activate()
        yield client


@pytest.fixture
def page(page):
    page.get_by_label("Patch").tap()
    return page


def card(page, end):
    return page.locator(f"#patch [data-node={end}]")


def offer(page, subject, awaited):
    """Opens the list, again and again until a program that has just started is on it."""

    def is_listed():
        page.keyboard.press("Escape")
        button(page, f"Change {subject}").tap()
        return page.get_by_role("dialog").get_by_label(awaited, exact=True).count()

    wait_until(is_listed, awaited)
    return page.get_by_role("dialog")


def connect(page, subject, *names):
    dialog = offer(page, subject, names[-1])
    for name in ("Nothing", *names):
        dialog.get_by_label(name, exact=True).check()
    button(page, "Connect").tap()


def test_only_a_confirmed_choice_patches(server, page, app):
    with Tape(np.zeros((8, 2)), 0, server.name):
        offer(page, "Microphone source", "player").get_by_label("player").focus()
        for key in ("p", "Space", "ArrowDown", "ArrowUp", "End", "Escape", "Enter", "Enter"):
            page.keyboard.press(key)
        connect(page, "Music source", "player")
        expect(card(page, "in")).to_contain_text("From player")
        expect(card(page, "in")).to_contain_text("Remembered")
        assert connections(server.environment, "talkover:mic_L") == []


def test_the_output_goes_to_two_places_no_loop_is_offered_and_a_loose_side_is_an_alarm(server, page, app):
    with program(server, "effect", ("in_L", "in_R"), ("out_L", "out_R")) as effect:
        offer(page, "Music source", "effect")
        connect(page, "Output destination", "Sound card", "effect")
        expect(card(page, "out")).to_contain_text("To Sound card, effect")
        expect(offer(page, "Music source", "Sound card")).not_to_contain_text("effect")

        effect.disconnect("talkover:out_R", "effect:in_R")
        expect(card(page, "out")).to_contain_text("The right side is not connected to effect.")
        expect(page.locator("#alarms")).to_contain_text("Output half connected")
        reaches(app, "/alarm/unpatched", 1)
        connect(page, "Output destination", "Sound card", "effect")
        expect(page.locator("#alarms")).not_to_contain_text("half")
        assert connections(server.environment, "talkover:out_R") == ["effect:in_R", "system:playback_2"]


def test_a_second_instance_of_the_chosen_player_is_picked_up(server, page):
    with contextlib.ExitStack() as first:
        first.enter_context(program(server, "mpv", outputs=("out_0", "out_1")))
        with program(server, "mpv-01", outputs=("out_0", "out_1")):
            connect(page, "Music source", "mpv")
            expect(card(page, "in").get_by_text("From mpv", exact=True)).to_be_visible()
            first.close()
            expect(card(page, "in")).to_contain_text("From mpv-01")


def test_a_choice_that_was_not_saved_is_not_called_remembered(talkover, page):
    path = Path(talkover.environment["XDG_STATE_HOME"], "talkover/talkover/connections.json")
    path.unlink(missing_ok=True)
    path.mkdir(parents=True)
    connect(page, "Microphone source", "Sound card")
    expect(card(page, "mic")).to_contain_text("Not remembered")
    path.rmdir()
    connect(page, "Microphone source", "Nothing")
    expect(card(page, "mic")).to_contain_text("Remembered for the next start")
