import random
from contextlib import closing

import pytest
from fix_scripts import Line
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import day
from simulated.world import World

import opencross as oc
from opencross.clients.session import Session
from opencross.gateway.native import NativeConversation

SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.fixture(scope="module")
def world():
    with closing(World(random.Random(0))) as world:
        day.set_up(world)
        yield world


@SEEDED
@given(
    st.booleans(),
    st.lists(st.binary(max_size=40) | st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=5),
)
def test_no_bytes_on_a_native_connection_crash_or_hang_the_gateway(world, logs_in, pieces):
    line, client = Line(), Session("A", "secret")
    conversation = NativeConversation(world.processes["gateway"].node, line)
    if logs_in:
        conversation.receive(client.login())
        client.receive(line.written.popleft())
    for piece in pieces:
        if isinstance(piece, tuple):
            client.submit(oc.Order("A", "1", "AAA", "buy", 1, "1.00"))
            changed = bytearray(client.outgoing() or client.login())
            changed[piece[0] % len(changed)] = piece[1]
            piece = bytes(changed)
        conversation.receive(piece)
    conversation.ended()
    assert world.clients[day.FREE].ask(oc.Order(day.FREE, "1", "AAA", "buy", 1, "0.01", "ioc"))
