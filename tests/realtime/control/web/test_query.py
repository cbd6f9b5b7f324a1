"""OSCQuery, by Vidvox's proposal. `test_pairing.py` has a client that we did not write."""

import json

import pytest
from web import PATIENCE_S

from talkover.dsp.parameters import DEFAULTS, parameters_for
from talkover.realtime.control.osc.packets import Message, decode, encode


def nodes(node):
    yield node
    for name, child in node.get("CONTENTS", {}).items():
        assert child["FULL_PATH"] == f"{node['FULL_PATH'].rstrip('/')}/{name}"
        yield from nodes(child)


def command(connection, word, address):
    connection.send(json.dumps({"COMMAND": word, "DATA": address}))


def heard(connection):
    return decode(connection.recv(PATIENCE_S))[0]


def test_host_info_names_the_osc_port_and_every_optional_attribute_in_use(talkover, web):
    info = web.get("/?HOST_INFO").json()
    assert (info["NAME"], info["OSC_PORT"], info["OSC_TRANSPORT"]) == ("talkover", talkover.osc_port, "UDP")
    used = {attribute for node in nodes(web.get("/").json()) for attribute in node}
    assert all(info["EXTENSIONS"][name] for name in used - {"FULL_PATH", "CONTENTS", "TYPE"} | {"LISTEN"})


def test_the_tree_has_every_parameter_with_one_entry_for_each_type_tag(web):
    methods = {node["FULL_PATH"]: node for node in nodes(web.get("/").json()) if "TYPE" in node}
    assert {"/" + name.replace(".", "/") for name in parameters_for(1)} <= methods.keys()
    for node in methods.values():
        assert {len(node[key]) for key in ("VALUE", "RANGE", "UNIT", "CLIPMODE") if key in node} == {len(node["TYPE"])}


@pytest.mark.parametrize(
    ("target", "answer"),
    [
        ("/mixer/clarity?VALUE", {"VALUE": [10]}),
        ("/mixer/clarity?RANGE", {"RANGE": [{"MIN": 0, "MAX": 20}]}),
        ("/mixer/attack?UNIT", {"UNIT": ["time.ms"]}),
        ("/mixer/method?RANGE", {"RANGE": [{"VALS": ["adaptive", "formant"]}]}),
        ("/mic/mute?VALUE", {"VALUE": [False]}),
        ("/meter/out?ACCESS", {"ACCESS": 1}),
        ("/mixer?TYPE", {}),
    ],
)
def test_one_attribute_can_be_asked_for(web, target, answer):
    assert web.get(target).json() == answer


@pytest.mark.parametrize(("target", "status"), [("/no/such", 404), ("/mixer?NOSUCH", 400), ("/preset/save?VALUE", 204)])
def test_a_wrong_query_gets_the_status_that_the_proposal_names(web, target, status):
    assert web.get(target).status == status


def test_listen_streams_an_address_until_it_is_ignored(web, app):
    with web.websocket() as connection:
        for address, value in (("/mixer/depth", DEFAULTS["mixer.depth"]), ("/mixer/lift", DEFAULTS["mixer.lift"])):
            command(connection, "LISTEN", address)
            assert heard(connection) == (address, (value,))
        app.send("/mixer/depth", 7)
        assert heard(connection) == ("/mixer/depth", (7,))
        command(connection, "IGNORE", "/mixer/depth")
        connection.send(encode(Message("/mic/mute")))
        assert heard(connection).address == "/mic/mute"
        app.send("/mixer/{depth,lift}", 3)
        assert heard(connection) == ("/mixer/lift", (3,))


def test_osc_over_the_websocket_reaches_subscribers(web, app):
    app.send("/subscribe")
    assert app.expect("/mic/mute") == [0]
    with web.websocket() as connection:
        app.drain()
        connection.send(encode(Message("/mic/mute", (True,))))
        assert app.expect("/mic/mute") == [1]


def test_a_saved_preset_changes_the_list_to_load_from(web, app):
    with web.websocket() as connection:
        command(connection, "LISTEN", "/mic/mute")
        heard(connection)
        app.send("/preset/save", "late show")
        assert json.loads(connection.recv(PATIENCE_S)) == {"COMMAND": "PATH_CHANGED", "DATA": "/preset/load"}
    assert "late show" in web.get("/preset/load?RANGE").json()["RANGE"][0]["VALS"]
