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

from opencross.gateway.fix.acceptor import Acceptor
from opencross.gateway.fix.store import Store
from opencross.gateway.logins import Logins
from opencross.gateway.native import NativeConversation
from opencross.gateway.node import GatewayNode
from opencross.gateway.secure import secured
from opencross.gateway.tcp import MAX_CONNECTIONS, TcpServer
from opencross.protocol import Role
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.stream.wire import Health, Message, Peer

logger: Final = logging.getLogger("opencross")


class _Gateway:
    def __init__(self, shell: Shell, shards: int, logins: Logins) -> None:
        self.node = GatewayNode(shell, shards, self._authenticate, lambda: secrets.token_hex(8))
        self.server = TcpServer(lambda: self.node.full)
        self._shell = shell
        self._logins = logins
        self._listening = False

    def receive(self, peer: Peer, message: Message) -> None:
        self.node.receive(peer, message)

    def step(self, now_ns: int) -> int:
        wake_ns = min(self.server.tick(now_ns), self.node.step(now_ns))
        if self.server.unflushed:
            self.server.flush()
            # A write can end or unblock a connection, which gives the node more to do.
            wake_ns = min(wake_ns, self.node.step(now_ns))
        if self._listening == self.node.full:
            self._listening = not self._listening
            if self._listening:
                self._shell.watch(self.server.epoll.fileno(), self.server.poll)
            else:
                self._shell.unwatch(self.server.epoll.fileno())
        return wake_ns

    def health(self) -> Health:
        return self.node.health()

    def _authenticate(self, name: str, secret: str) -> Role | None:
        found = self.find_login(name, secret)
        return None if found is None or found[1] is not None else found[0]

    def find_login(self, name: str, secret: str) -> tuple[Role, str | None] | None:
        try:
            return self._logins.find(name, secret)
        except (OSError, ValueError) as error:
            logger.error("nobody can log in: %s", error)
            return None


def serve(
    shell: Shell,
    shards: int,
    logins: Logins,
    fix_path: Path,
    endpoints: Mapping[str, str],
    tls: ssl.SSLContext | None,
) -> NoReturn:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(2 * MAX_CONNECTIONS, hard % 2**63)), hard))
    gateway = _Gateway(shell, shards, logins)
    acceptor = Acceptor(gateway.node, Store(str(fix_path)), gateway.find_login, time.time_ns)
    gateway.node.before_sending = acceptor.commit
    gateway.server.listen(endpoints["native"], secured(tls, partial(NativeConversation, gateway.node)))
    gateway.server.listen(endpoints["fix"], secured(tls, acceptor.greet))
    shell.run(gateway)
