import pytest

from talkover.realtime.jack.routing.rules import parse_rule

PORTS = ["card:in_10", "card:in_2", "card:in_1", "mpv:out_FC", "mpv:out_FR", "mpv:out_FL", "USB [mono]:capture"]


@pytest.mark.parametrize(
    ("rule", "links"),
    [
        ("in=card", [("in_L", "card:in_1"), ("in_R", "card:in_2")]),
        ("IN = mp*", [("in_L", "mpv:out_FL"), ("in_R", "mpv:out_FR")]),
        ("mic=USB [mono]", [("mic_L", "USB [mono]:capture"), ("mic_R", "USB [mono]:capture")]),
        ("mic_l=card:in_1*", [("mic_L", "card:in_10"), ("mic_L", "card:in_1")]),
        ("in=car", []),
    ],
)
def test_a_rule_names_a_port_a_client_or_a_pattern(rule, links):
    assert list(parse_rule(rule).links(PORTS)) == links


@pytest.mark.parametrize(
    ("rule", "ports"),
    [
        ("mic=Scarlett*", {"Scarlett:capture_MONO"}),
        ("mic_L=Scarlett", {"Scarlett:capture_MONO"}),
        ("in=Speak*", set()),
        ("in=Speakers", {"Speakers:monitor_FL"}),
        ("in=Scarlett:monitor*", {"Scarlett:monitor_FL"}),
    ],
)
def test_a_monitor_is_taken_only_on_purpose(rule, ports):
    outputs = ["Scarlett:monitor_FL", "Scarlett:capture_MONO", "Scarlett Pro:monitor_FL", "Speakers:monitor_FL"]
    assert {link.theirs for link in parse_rule(rule).links(outputs)} == ports
