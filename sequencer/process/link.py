"""A lasting connection to a peer: it is named while it is down, and dialled again when ZeroMQ gives up."""

import sys
from contextlib import suppress
from typing import Final

import zmq

from opencross.sequencer.process.curve import ClusterKey
from opencross.sequencer.process.sockets import dealer_for
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.wire import MS, NEVER, SECOND

_GIVEN_UP_NS: Final = 200 * MS
_CUT_OFF_NS: Final = 2 * SECOND
_FIRST_CONTACT_NS: Final = 10 * SECOND  # The peer may be starting too.
_POLLIN: Final = int(zmq.POLLIN)
_REFUSED: Final = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_EVENTS: Final = _REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Link:
    """It goes by the connection and not by silence, so a peer that is only busy is left alone."""

    def __init__(
        self, context: "zmq.Context[zmq.Socket[bytes]]", peer: str, address: str, key: ClusterKey | None
    ) -> None:
        self.dealer = dealer_for(context, address, key)
        self._address = address
        self._name = f"{peer} at {address}"
        self._cause = ""
        self._redial_ns = NEVER
        self._cut_off_ns: int | None = None
        reports = f"inproc://link-{id(self)}"
        self.dealer.monitor(reports, _EVENTS)
        self._events = context.socket(zmq.PAIR)
        self._events.setsockopt(zmq.RCVHWM, 0)  # A full queue would block ZeroMQ's own thread.
        self._events.connect(reports)
        self.dealer.connect(address)

    def tend(self, now_ns: int, trouble: Trouble) -> None:
        if self._cut_off_ns is None:
            self._cut_off_ns = now_ns + _FIRST_CONTACT_NS
        # Not `poll`, which builds a poller at each call, and would be much of an idle role's work.
        while int(self._events.getsockopt(zmq.EVENTS)) & _POLLIN:
            event = int.from_bytes(self._events.recv_multipart()[0][:2], sys.byteorder)
            # After a wrong greeting libzmq disconnects, and that is the last that it does.
            self._redial_ns = now_ns + _GIVEN_UP_NS if event == zmq.EVENT_DISCONNECTED else NEVER
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._cut_off_ns, self._cause = NEVER, ""
            elif self._cut_off_ns == NEVER:
                self._cut_off_ns = now_ns + _CUT_OFF_NS
            if event & _REFUSED:
                self._cause = ": what answers there is not of this cluster"
        if now_ns >= self._redial_ns:
            self._redial_ns = NEVER
            with suppress(zmq.ZMQError):
                self.dealer.disconnect(self._address)
            self.dealer.connect(self._address)
        if now_ns >= self._cut_off_ns:
            trouble.report(self._name, f"cut off from {self._name}{self._cause}")
        else:
            trouble.clear(self._name)
