"""A FIX client for the simulated exchange that does only as it is told.

Fields are written `11=a|55=XYZ`, and the last value of a tag counts.
Those after a `;` are sent just as they are, so a repeating group goes there.
"""

import itertools
import random
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import simplefix
from simulated.clients import NativeClient, _Connected
from simulated.world import World

import opencross as oc
from opencross.gateway.fix.wire import timestamp
from opencross.sequencer.stream.wire import MS

CALL = "270115C00050000"
_serial = itertools.count(1)


@contextmanager
def exchange():
    with closing(World(random.Random(0), shards=2)) as world:
        world.clients = {"operator": NativeClient(world, "operator")}
        yield world


def operate(world, *commands):
    world.clients["operator"].send(*commands)
    world.run_until(lambda: world.clients["operator"].is_settled, "the operator was not answered")


def listed(world):
    stock = f"S{next(_serial)}"
    operate(world, oc.Underlying(stock), oc.Series(stock + CALL), oc.Open(stock))
    return stock


def gateway(world):
    return world.processes["gateway"]


def backed_up(world):
    with (
        closing(sqlite3.connect(gateway(world).store.path)) as db,
        closing(sqlite3.connect(":memory:")) as kept,
    ):
        db.backup(kept)
        return kept.serialize()


def restart_with(world, data):
    path = Path(gateway(world).store.path)
    world.stop("gateway")
    path.write_bytes(data)
    world.start("gateway")


def with_credentials(world, credentials):
    gateway(world).acceptor._credentials = credentials


def cut_back_to(world, root):
    """Starts every process again on an earlier copy of the files, but for the FIX store."""
    for name in world.names():
        world.stop(name)
    world.root, world.clients["operator"] = root, NativeClient(world, "operator")
    world.lose_power(world.shards)
    world.run_until(lambda: len(world.processes) == len(world.names()), "it did not start")


def parsed(text):
    return {int(tag): value for tag, _, value in (each.partition("=") for each in text.split("|") if each)}


class Heard(dict):
    """A message, by the last value of each tag."""

    def __init__(self, pairs):
        super().__init__(pairs)
        self.pairs = pairs

    def all(self, *tags):
        """Every field with one of these tags, as text."""
        return "|".join(f"{tag}={value}" for tag, value in self.pairs if tag in tags)


class Desk(_Connected):
    is_settled = True

    def __init__(self, world, version="FIX.4.4", name=None):
        super().__init__(world, name or f"F{next(_serial)}")
        self.version, self.number, self.messages = version, 1, []
        self._parser, self._is_wanted = simplefix.FixParser(), False

    def log_on(self, more="", secret="secret"):
        self.cut()
        self.world.clients[self.name], self._is_wanted = self, True
        self.send("A", f"98=0|108=0|554={secret}|{more}")
        self.world.run_until(lambda: self.messages or not (self.conversation or self._is_wanted), "no Logon")
        return self.take()

    def leave(self):
        self.cut()
        del self.world.clients[self.name]

    def frame(self, kind, text):
        text, _, group = text.partition(";")
        message, fields = simplefix.FixMessage(), parsed(text)
        header = {8: self.version, 35: kind, 49: self.name, 56: "OPENCROSS", 34: self.number}
        header |= {52: timestamp(self.world.wall_ns()), 43: "", 97: "", 122: ""}
        for tag, value in (header | fields).items():
            if value != "":
                message.append_pair(tag, value)
        message.append_strings(filter(None, group.split("|")))
        self.number += 1
        return message.encode()

    def send(self, kind, text=""):
        self.up.append(self.frame(kind, text))

    def ask(self, kind, text=""):
        self.send(kind, text)
        return self.take()

    def take(self):
        """What comes in a tenth of a simulated second."""
        for _ in range(10):
            self.world.run_for(10 * MS)
        messages, self.messages = self.messages, []
        return messages

    def turn(self, gateway):
        if self.conversation is not None or self._is_wanted:
            super().turn(gateway)

    def connect(self, gateway):
        self.conversation, self._is_wanted = gateway.acceptor.greet(self), False

    def read(self, data):
        self._parser.append_buffer(data)
        while (message := self._parser.get_message()) is not None:
            self.messages.append(Heard([(int(tag), value.decode("latin-1")) for tag, value in message.pairs]))

    def speak(self):
        pass


def expect(messages, *wanted):
    """Exactly these messages, each with at least these fields. An empty one must be absent."""
    assert len(messages) == len(wanted), messages
    for message, fields in zip(messages, map(parsed, wanted), strict=True):
        assert {tag: message.get(tag, "") for tag in fields} == fields, message
    return messages
