"""Asks running processes a question, from outside the streams."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import zmq
from msgspec import msgpack

from opencross.codec import encode
from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.process.sockets import context_for, dial
from opencross.sequencer.stream.wire import AskCheckpoint, Health, Look, Message, Probe, Seen


class Caller:
    """For one thread at a time. A process that does not answer in time is left out of the answers."""

    def __init__(self, addresses: Mapping[str, str], timeout_s: float, key: ClusterKey | None) -> None:
        self._addresses = addresses
        self._timeout_s = timeout_s
        self._key = key
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._contexts = {name: context_for(address, self._context) for name, address in addresses.items()}
        self._dealers: dict[str, zmq.Socket[bytes]] = {}

    def probe(self) -> dict[str, Health]:
        return self._ask(self._addresses, Probe())

    def look(self, names: Iterable[str], question: Look | AskCheckpoint) -> dict[str, Any]:
        return {name: seen.view for name, seen in self._ask(names, question).items()}

    def close(self) -> None:
        for context in {self._context, *self._contexts.values()}:
            context.destroy()

    def _ask(self, names: Iterable[str], question: Message) -> dict[str, Any]:
        poller, waiting, answers = zmq.Poller(), {}, {}
        for name in names:
            if name not in self._dealers:
                self._dealers[name] = dial(self._contexts[name], self._addresses[name], self._key)
            self._dealers[name].send(encode(question))
            poller.register(self._dealers[name], zmq.POLLIN)
            waiting[self._dealers[name]] = name
        deadline = time.monotonic() + self._timeout_s
        while waiting and (left := deadline - time.monotonic()) > 0:
            for dealer, _ in poller.poll(int(left * 1000) + 1):
                answers[waiting.pop(dealer)] = msgpack.decode(dealer.recv(), type=Health | Seen)
        for name in waiting.values():
            # Or its late answer would be taken for the next question's.
            self._dealers.pop(name).close()
        return answers


def probe(addresses: Mapping[str, str], timeout_s: float, key: ClusterKey | None = None) -> dict[str, Health]:
    """How the processes are, by name."""
    with closing(Caller(addresses, timeout_s, key)) as caller:
        return caller.probe()
