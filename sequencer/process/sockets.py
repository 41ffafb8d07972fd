"""The ZeroMQ sockets that join a cluster's processes."""

from typing import Final

import zmq

from opencross.sequencer.process.curve import ClusterKey

_VANISHED_MS: Final = 2000
_GREETING_MS: Final = 5000
_QUEUED: Final = 300  # Messages for a peer that is away: a sender's window, and a few more.


def context_for(address: str, shared: "zmq.Context[zmq.Socket[bytes]]") -> "zmq.Context[zmq.Socket[bytes]]":
    """A name lookup stalls every socket of its context, and that of a dead peer can take many seconds."""
    return zmq.Context() if address.startswith("tcp://") else shared


def _socket(context: "zmq.Context[zmq.Socket[bytes]]", kind: int, address: str) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    # Before it connects: set only at the close, it can miss a connection that is failing, and hang.
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.IPV6, "[" in address)
    # The streams' heartbeats then reveal a peer that has vanished, and the connection is made anew.
    socket.setsockopt(zmq.TCP_MAXRT, _VANISHED_MS)
    socket.setsockopt(zmq.CONNECT_TIMEOUT, _VANISHED_MS)
    return socket


def listen(
    context: "zmq.Context[zmq.Socket[bytes]]", address: str, key: ClusterKey | None
) -> "zmq.Socket[bytes]":
    router = _socket(context, zmq.ROUTER, address)
    if key is not None:
        key.guard(router)
    try:
        router.bind(address)
    except zmq.ZMQError as error:
        raise OSError(f"cannot listen on {address}: {error.strerror}") from None
    return router


def dealer_for(
    context: "zmq.Context[zmq.Socket[bytes]]", address: str, key: ClusterKey | None
) -> "zmq.Socket[bytes]":
    """Not yet connected."""
    dealer = _socket(context, zmq.DEALER, address)
    dealer.setsockopt(zmq.RECONNECT_IVL, 20)
    dealer.setsockopt(zmq.RECONNECT_IVL_MAX, 200)
    dealer.setsockopt(zmq.HANDSHAKE_IVL, _GREETING_MS)
    dealer.setsockopt(zmq.SNDHWM, _QUEUED)
    # A stream with nothing to say has no heartbeat.
    for option in (zmq.TCP_KEEPALIVE, zmq.TCP_KEEPALIVE_IDLE, zmq.TCP_KEEPALIVE_INTVL):
        dealer.setsockopt(option, 1)
    if key is not None:
        key.present(dealer)
    return dealer


def dial(
    context: "zmq.Context[zmq.Socket[bytes]]", address: str, key: ClusterKey | None
) -> "zmq.Socket[bytes]":
    dealer = dealer_for(context, address, key)
    dealer.connect(address)
    return dealer
