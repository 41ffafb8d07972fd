"""The simulated clients' ear on the public feed."""

from collections.abc import Callable
from typing import Final

import zmq
from msgspec import msgpack

from opencross.feed_messages import NOTICE_TOPIC, FeedMessage, Published

_decode: Final = msgpack.Decoder(list[Published]).decode


class Notices:
    """Passes on pauses, route notices, opens and halts. One that is lost only goes unanswered."""

    def __init__(self, address: str, listener: Callable[[FeedMessage], None]) -> None:
        self._listener = listener
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.ipv6 = address.startswith("[")
        self._socket.subscribe(NOTICE_TOPIC)
        self._socket.connect(f"tcp://{address}")
        self.descriptor = self._socket.fileno()

    def read(self) -> None:
        """Reads to the end, since ZeroMQ's descriptor signals only a change."""
        while self._socket.poll(0):
            for message in _decode(self._socket.recv()[len(NOTICE_TOPIC) :]):
                self._listener(message)

    def close(self) -> None:
        self._context.destroy(linger=0)
