"""Keeps our connections true without fighting the user. It outlives any one server, and never calls one itself.

A rule is granted once each time that its port appears, so a connection that the user removes stays removed. One that
the user makes comes back after its device or the server does.
"""

import logging
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.choices import (
    Choice,
    End,
    Patterns,
    choices_for,
    connected_to,
    loose_sides,
    name_of_rule,
    title_of,
    unique,
)
from talkover.realtime.jack.routing.desktop import is_desktop_port
from talkover.realtime.jack.routing.graph import Connection, Graph, Switch, end_of
from talkover.realtime.jack.routing.players import Players
from talkover.realtime.jack.routing.rules import ConnectRule
from talkover.realtime.jack.routing.wiring import Wiring

log = logging.getLogger(__name__)

GRACE_S = 1.0  # connections vanish just before their device or server does, which must not look like the user's doing
HEAD_START_S = 0.4  # for a program that makes its own connections, and fails if they are there already
LAG_S = 0.5  # PipeWire may list a change this late, and a new connection may still fail
REMEMBERED_DEFAULTS = 16
REMEMBERED_HABITS = 64


class Patchbay:
    """Any thread may replace `rules`, copy `patched`, read `ends` and `choose`. One thread reviews."""

    def __init__(self, rules: Sequence[ConnectRule]) -> None:
        self.rules = rules
        self.patched: dict[Connection, bool] = {}  # the user's own connections, and whether each leads to a device
        self.chosen: Mapping[str, Choice] = {}  # by end
        self.on_choice: Callable[[Mapping[str, Choice]], Future[str] | None] = lambda _: None
        self.saving: Future[str] | None = None  # of the last choice; it tells why, if that is not remembered
        self.mic_is_heard = True  # if not, a program on the microphone's ports keeps its own route
        self._newly_chosen: deque[str] = deque()
        self._granted: set[Connection] = set()
        self._defaults: tuple[str, ...] = ()
        self._titles: dict[ConnectRule | Connection, str] = {}  # what each last led to
        self._told: set[str] = set()
        self._habits: tuple[Connection, ...] = ()  # those of a rule that their program last made by itself
        self.start_over()

    def start_over(self) -> None:
        """When the server has gone."""
        self.ends: tuple[End, ...] = ()
        self.players = Players()
        self._choices: dict[str, dict[str, Patterns]] = {}
        self._made: set[Connection] = set()  # those that have stood since their port appeared
        self._removing: set[Connection] = set()  # ours to remove, until they are seen to be gone
        self._cut: set[Connection] = set()  # those of them that the server has been asked to remove
        self._odd_since_s: dict[Connection, float] = {}
        self._just_made: set[Connection] = set()  # by us, at the last review
        self._switched_s: dict[Connection, float] = {}  # what we have just asked of PipeWire

    @property
    def wishes(self) -> object:
        """While this and the graph stay the same, and all is settled, a review would change nothing."""
        return self.rules, self.chosen, len(self._newly_chosen), self.mic_is_heard

    @property
    def is_settled(self) -> bool:
        return self.players.is_settled and not (
            self._odd_since_s or self._removing or self._switched_s or self._newly_chosen
        )

    def choose(self, end: str, name: str | None, *also: str) -> None:
        """Replace what an end is connected to: with its `choices`, with nothing (""), or as the options say."""
        if (choices := self._choices.get(end)) is None:
            raise TalkoverError(
                f"we have no port {end[:100]!r} to connect" if self.ends else "there is no audio server"
            )
        places = (self.chosen[end].places if end in self.chosen else {}) | choices  # one that is away may be kept
        for place in (name, *also):
            if place and place not in places:
                raise TalkoverError(f"{place[:100]!r} cannot be connected now")
        chosen = {other: choice for other, choice in self.chosen.items() if other != end}
        if name is not None:
            more = tuple((place, places[place]) for place in also if place)
            chosen[end] = Choice(name, places.get(name, ()), self._asked_for(end), more)
        self.chosen = chosen
        self._newly_chosen.append(end)
        self.saving = self.on_choice(chosen)

    def review(self, graph: Graph, arrived: Collection[str], switch: Switch, now_s: float) -> None:
        """`arrived` are the ports that have appeared since the last review, even if they were there before it."""
        while self._newly_chosen:
            self._clear(self._newly_chosen.popleft())
        chosen = {end: choice for end, choice in self.chosen.items() if choice.replaces == self._asked_for(end)}
        rules = [rule for rule in self.rules if end_of(rule.end) not in chosen or is_desktop_port(rule.pattern)]
        rules += [rule for end, choice in chosen.items() for rule in choice.rules(end)]
        rules = [rule for rule in rules if end_of(rule.end) in map(end_of, graph.own_ports)]
        self._defaults = unique((graph.default_source, graph.default_sink, *self._defaults))[:REMEMBERED_DEFAULTS]

        self._switched_s = {one: then_s for one, then_s in self._switched_s.items() if now_s - then_s < LAG_S}
        self._notice_hand_made(graph, Wiring(rules, graph, self._defaults).wanted)
        by_hand = {one for one in self.patched if one.ours in graph.own_ports}
        wiring = Wiring(rules, graph, self._defaults, by_hand)
        self._remove_unwanted(graph, wiring.wanted, switch, now_s)
        self._notice_habits(graph, arrived)
        self._make_missing(graph, wiring, by_hand, arrived, switch, now_s)
        heard = (
            one for one in wiring.players.keys() & graph.connections if self.mic_is_heard or end_of(one.ours) == "in"
        )
        self.players.review(graph, {port for one in heard for port in wiring.players[one]}, arrived, switch, now_s)
        self._tell(wiring)
        self._describe(graph, wiring, by_hand, chosen)

    def _asked_for(self, end: str) -> tuple[str, ...]:
        return tuple(str(rule) for rule in self.rules if end_of(rule.end) == end and not is_desktop_port(rule.pattern))

    def _clear(self, end: str) -> None:
        """Forget what the user did to this end by hand."""
        for connection in [one for one in self.patched if end_of(one.ours) == end]:
            self._granted.add(connection)  # so that it is removed like a rule's
            del self.patched[connection]
        self._made = {one for one in self._made if end_of(one.ours) != end}

    def _notice_hand_made(self, graph: Graph, wanted: set[Connection]) -> None:
        for connection in sorted(graph.connections - wanted - self._granted - self._removing - self.patched.keys()):
            log.info("keeping %s and %s connected", *connection)
            self.patched[connection] = graph.is_device(connection.theirs)

    def _remove_unwanted(self, graph: Graph, wanted: set[Connection], switch: Switch, now_s: float) -> None:
        """Those of a rule that was dropped, or that now means other ports."""
        self._removing = self._removing | (self._granted - wanted - self.patched.keys())
        self._removing &= graph.connections | self._switched_s.keys()
        self._cut &= self._removing
        self._removing -= wanted - self._cut  # one that is wanted again stays, unless the server is removing it already
        self._granted = wanted
        for connection in sorted(self._removing & graph.connections):
            if self._switch(graph, connection, False, switch, now_s):
                self._cut.add(connection)

    def _switch(self, graph: Graph, connection: Connection, connected: bool, switch: Switch, now_s: float) -> bool:
        """Not again while PipeWire lags: it reuses ids, so a second removal could hit a new connection."""
        if connection in self._switched_s or not switch(graph.cable(connection), connected):
            return False
        if connection.theirs in graph.stream_of and graph.stream_of[connection.theirs].node:
            self._switched_s[connection] = now_s
        elif connected:
            self._made.add(connection)
        return True

    def _notice_habits(self, graph: Graph, arrived: Collection[str]) -> None:
        """A player that connects itself does so each time that it opens. Any other is connected without delay."""
        not_ours = (graph.connections & self._granted) - self._just_made - self._switched_s.keys()
        new = (one for one in sorted(not_ours) if one.theirs in arrived or one in self._odd_since_s)
        of_players = [one for one in new if not graph.is_device(one.theirs)]
        self._habits, self._just_made = tuple(dict.fromkeys([*of_players, *self._habits]))[:REMEMBERED_HABITS], set()

    def _make_missing(
        self,
        graph: Graph,
        wiring: Wiring,
        by_hand: set[Connection],
        arrived: Collection[str],
        switch: Switch,
        now_s: float,
    ) -> None:
        missing = (self._granted | by_hand) - graph.connections
        self._made &= missing
        if not self._removing & self._switched_s.keys():  # one that goes now may have been hit by our own removal
            self._made |= graph.connections - self._removing - self._switched_s.keys()
        since_s, self._odd_since_s = self._odd_since_s, {}
        for connection in sorted(missing):
            wanted, waited_s = connection in self._granted, now_s - since_s.get(connection, now_s)
            if (is_habit := connection in self._habits) and connection.theirs in arrived:
                waited_s = 0.0
            present = connection.theirs in graph.stream_of and connection.theirs not in wiring.echoes
            if (connection.theirs in arrived or not present) and (wanted or self.patched[connection]):
                self._made.discard(connection)
            if connection in self._made:  # the user removed it, or its program has quit
                if waited_s >= GRACE_S:
                    self.patched.pop(connection, None)
                settled = connection not in self.patched
            elif present and ((wanted and not is_habit) or waited_s >= HEAD_START_S):
                if settled := self._switch(graph, connection, True, switch, now_s):
                    log.info("connected %s and %s", *connection)
                    self._just_made.add(connection)
                    self._habits = tuple(one for one in self._habits if one != connection)
            else:
                settled = not present
            if not settled:
                self._odd_since_s[connection] = now_s - waited_s

    def _tell(self, wiring: Wiring) -> None:
        """Each note once, and again if it has ceased to be true in between."""
        notes = [note for notes in wiring.notes.values() for note in notes]
        for rule, connections in wiring.connections.items():
            if not connections and not wiring.notes[rule] and not is_desktop_port(rule.pattern):
                notes.append(f"no port matches {rule} yet; talkover doctor lists them")
        for note in notes:
            if note not in self._told:
                log.warning("%s", note)
        self._told = set(notes)

    def _describe(self, graph: Graph, wiring: Wiring, by_hand: set[Connection], chosen: Mapping[str, Choice]) -> None:
        asked: dict[ConnectRule | Connection, set[Connection]] = {
            one: {one} for one in sorted(by_hand) if self.patched.get(one)
        }
        asked |= {
            rule: connections for rule, connections in wiring.connections.items() if not is_desktop_port(rule.pattern)
        }
        places: dict[ConnectRule | Connection, str] = {
            rule: place for end, choice in chosen.items() for rule, place in choice.rules(end).items()
        }
        titles, lost, shared = {}, [], []
        for wish, connections in asked.items():
            end, name = (wish.ours, wish.theirs) if isinstance(wish, Connection) else (wish.end, name_of_rule(wish))
            found = [graph.stream_of[one.theirs] for one in sorted(connections) if one.theirs in graph.stream_of]
            titles[wish] = title_of(found[0]) if found else self._titles.get(wish, name)
            if isinstance(wish, ConnectRule) and wish in wiring.kept_off_air:
                shared.append((end_of(end), places.get(wish, title_of(wiring.kept_off_air[wish]))))
            elif not found:
                lost.append((end_of(end), places.get(wish, titles[wish])))
        self._titles = titles
        self._choices = {end: choices_for(end, graph, wiring) for end in unique(map(end_of, graph.own_ports))}
        self.ends = tuple(
            End(
                end,
                connected_to(end, graph, choices),
                tuple(choices),
                chosen[end].name if end in chosen else None,
                unique(title for its_end, title in lost if its_end == end),
                tuple(place for place, _ in chosen[end].also) if end in chosen else (),
                tuple(loose_sides(end, graph, wiring.wanted)),
                unique(title for its_end, title in shared if its_end == end),
            )
            for end, choices in self._choices.items()
        )
