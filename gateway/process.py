"""The gateway process: the node joined to its client sockets."""

import logging
import resource
import secrets
import ssl
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Final, NoReturn

from msgspec import structs

from opencross.gateway.doorman import Doorman
from opencross.gateway.fix.acceptor import Acceptor
from opencross.gateway.fix.store import Store
from opencross.gateway.limits import Limits
from opencross.gateway.logins import Logins
from opencross.gateway.native import NativeConversation
from opencross.gateway.node import GatewayNode
from opencross.gateway.secure import secured
from opencross.gateway.tcp import TcpServer
from opencross.protocol import Role
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.stream.wire import MS, Health, Message, Peer

logger: Final = logging.getLogger("opencross")

_REVIEW_NS: Final = 250 * MS
_OWN_DESCRIPTORS: Final = 64  # For files and for the streams, with one more for each shard.


class _Gateway:
    def __init__(self, shell: Shell, shards: int, logins: Logins, limits: Limits) -> None:
        self.node = GatewayNode(shell, shards, self._authenticate, lambda: secrets.token_hex(8), limits)
        self.server = TcpServer(lambda: self.node.full, limits.pending_connections, self.node.trouble)
        self._shell = shell
        self._doorman = Doorman(logins, self.node.seats, self.node.trouble)
        self._review_ns = 0
        self._listening = False
        shell.watch(self.server.door.fileno(), self.server.poll_door)

    def receive(self, peer: Peer, message: Message) -> None:
        self.node.receive(peer, message)

    def step(self, now_ns: int) -> int:
        if now_ns >= self._review_ns:
            self._review_ns = now_ns + _REVIEW_NS
            self._doorman.review()
        wake_ns = min(self.server.tick(now_ns), self.node.step(now_ns))
        if self.server.unflushed:
            self.server.flush()
            # A write can end or unblock a connection, which gives the node more to do.
            wake_ns = min(wake_ns, self.node.step(now_ns))
        if self._listening == self.node.full:
            self._listening = not self._listening
            if self._listening:
                self._shell.watch(self.server.floor.fileno(), self.server.poll_floor)
            else:
                self._shell.unwatch(self.server.floor.fileno())
        return now_ns if self.server.unflushed else wake_ns

    def health(self) -> Health:
        return self.node.health()

    def _authenticate(self, name: str, secret: str) -> Role | None:
        found = self.find_login(name, secret)
        return None if found is None or found[1] is not None else found[0]

    def find_login(self, name: str, secret: str) -> tuple[Role, str | None] | None:
        return self._doorman.find(name, secret)


def _within_descriptors(limits: Limits, shards: int) -> Limits:
    """Raises the process's limit on open files. If that is not enough, each kind of connection gets less."""
    wanted = limits.connections + limits.operator_connections + limits.pending_connections
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft = max(soft, min(2 * wanted + _OWN_DESCRIPTORS + shards, hard % 2**63))
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    room = soft - _OWN_DESCRIPTORS - shards
    if room >= wanted:
        return limits
    fitted = structs.replace(
        limits,
        connections=max(limits.connections * room // wanted, 1),
        operator_connections=max(limits.operator_connections * room // wanted, 1),
        pending_connections=max(limits.pending_connections * room // wanted, 1),
    )
    text = "the gateway may open only %d files, so it takes %d connections and not %d; raise `ulimit -Hn`"
    logger.warning(text, soft, fitted.connections, limits.connections)
    return fitted


def serve(
    shell: Shell,
    shards: int,
    logins: Logins,
    fix_path: Path,
    endpoints: Mapping[str, str],
    tls: ssl.SSLContext | None,
    limits: Limits,
) -> NoReturn:
    gateway = _Gateway(shell, shards, logins, _within_descriptors(limits, shards))
    acceptor = Acceptor(gateway.node, Store(str(fix_path)), gateway.find_login, time.time_ns)
    gateway.node.before_sending = acceptor.commit
    gateway.server.listen(endpoints["native"], secured(tls, partial(NativeConversation, gateway.node)))
    gateway.server.listen(endpoints["fix"], secured(tls, acceptor.greet))
    shell.run(gateway)
