"""Whose turn it is, over real sockets."""

import socket
from contextlib import ExitStack

import pytest
from live import wait_for

from opencross.clients.session import split_address
from opencross.cluster.run.layout import free_addresses
from opencross.gateway.tcp import TcpServer
from opencross.sequencer.process.trouble import Trouble


class Venue:
    """A connection's first bytes are its login. Its intake is full after one read."""

    def __init__(self, held):
        self.held, self.reads, self.conversations = held, [], []
        self.server = TcpServer(lambda: bool(self.reads), 5, Trouble())
        self.address = free_addresses("127.0.0.1", {"native": 0}, {})["native"]
        self.server.listen(self.address, lambda transport: Conversation(self, transport))

    def connect(self, login="", host="127.0.0.1"):
        count = len(self.conversations)
        client = self.held.enter_context(socket.create_connection(split_address(self.address), 30, (host, 0)))
        client.sendall(login.encode())
        wait_for(
            lambda: self.server.poll_door() or any(each.login == login for each in self.conversations[count:])
        )
        self.server.flush()
        return client

    def next_read(self):
        wait_for(lambda: self.server.poll_floor() or self.reads)
        return self.reads.pop()


class Conversation:
    def __init__(self, venue, transport):
        self.venue, self.transport, self.login, self.is_over = venue, transport, "", False
        venue.conversations.append(self)

    def receive(self, data):
        if self.login:
            self.venue.reads.append((self.login, len(data)))
        else:
            self.login = data.decode()
            self.transport.write(b"welcome")

    def ended(self):
        self.is_over = True


@pytest.fixture
def venue():
    with ExitStack() as held:
        venue = Venue(held)
        held.callback(venue.server.close)
        yield venue


def test_twenty_connections_of_one_login_get_one_turn_and_a_twentieth_of_a_read(venue):
    flood, other = [venue.connect("A") for _ in range(20)], venue.connect("B")
    for client in flood:
        client.sendall(bytes(32 * 1024))
    assert venue.next_read() == ("A", 32 * 1024 // 20)
    for _ in range(5):
        other.sendall(b"x")
        wait_for(lambda: len(venue.server.floor.poll(0)) == 21)
        assert [venue.next_read()[0] for _ in range(2)] == ["B", "A"]


def test_a_flood_of_strangers_pushes_out_only_its_own_host(venue):
    venue.connect(host="127.0.0.2")
    venue.connect("A")
    for _ in range(20):
        venue.connect()
    assert [each.is_over for each in venue.conversations] == [False] * 2 + [True] * 16 + [False] * 4


def test_connections_that_linger_after_their_end_are_counted_too(venue):
    for _ in range(20):
        venue.connect("A")
        venue.conversations[-1].transport.close()
        venue.server.flush()
    assert sum(not each.is_over for each in venue.conversations) == 5
