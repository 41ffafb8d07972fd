"""Seeded damage to native frames, in both directions: a clear error, never a crash or a hang."""

import copy
import random
import ssl
from contextlib import closing
from decimal import Decimal

import msgpack
import pytest
from simulated import day
from simulated.clients import NativeClient
from simulated.world import World

import opencross as oc
from opencross.clients.session import Session
from opencross.codec import encode
from opencross.frames import Frames
from opencross.protocol import Login
from opencross.sequencer.stream.wire import MS

CALL = "AAA" + day.CALL
COMMANDS = [
    oc.Order("SM", "1", "AAA", "buy", 1, Decimal("1.00")),
    oc.Order("SM", "2", "AAA", "sell", 1, Decimal("1.00"), "ioc", protection_ticks=1),
    oc.Replace("SM", "1", "AAA", 2, Decimal("0.99")),
    oc.Quote("SM", CALL, Decimal("0.50"), 1, Decimal("0.60"), 1),
    oc.BulkQuote("SM", [oc.QuoteItem(CALL, Decimal("0.50"), 2)]),
    oc.Arm("SM", "AAA", Decimal(90), 100, {"firm": Decimal(1)}),
    oc.Cancel("SM", "1", "AAA"),
    oc.MassCancel("SM", "AAA"),
    oc.BookQuery("AAA"),
    oc.ArmQuery("SM", "AAA"),
    oc.PositionsQuery("SM"),
]
ODD = [
    *(None, True, 0, -1, 2**31, 2**62, 2**63 - 1, 2**64 - 1, -(2**63), 0.5, float("nan"), float("inf")),
    *("", "\x00", "\n", "é" * 64, "x" * 300, "NaN", "-0", "1e400", "1e-400", "9" * 40, "reports", "welcome"),
    *(b"", b"\xff", [], [[]], [[0] * 5], {}, {"type": "order"}, {"type": []}, {1: 2}),
    *(msgpack.ExtType(1, b"x"), msgpack.Timestamp(2**62)),
]
GOODBYES = {
    "bad_version",
    "bad_login",
    "forbidden",
    "bad_cursor",
    "bad_frame",
    "frame_too_large",
    "bad_number",
}


@pytest.fixture(scope="module")
def world():
    with closing(World(random.Random(0))) as world:
        day.set_up(world)
        yield world


def plain(message):
    return msgpack.unpackb(encode(message))


def framed(body):
    return len(body).to_bytes(4, "big") + body


def misshapen(draw, value):
    """With one part, at any depth, changed, dropped or added."""
    if not isinstance(value, list | dict) or not value or draw.random() < 0.05:
        return draw.choice(ODD)
    value = copy.copy(value)
    key, roll = draw.choice(list(value) if isinstance(value, dict) else range(len(value))), draw.random()
    if roll < 0.08:
        del value[key]
    elif roll < 0.12 and isinstance(value, dict):
        value[draw.choice(["at", "via", "zz"])] = draw.choice(ODD)
    else:
        value[key] = misshapen(draw, value[key])
    return value


def garbled(draw, data):
    data, at = bytearray(data), draw.randrange(len(data))
    # Among them: arrays, maps and text that claim to be enormous, deep nesting, and bad UTF-8.
    put = draw.choice(
        [draw.randbytes(draw.randint(0, 3))] * 6 + [b"\xdd\xff", b"\xdf\x7f", b"\xdb\xff", b"\x91" * 3000]
    )
    data[at : at + draw.choice([0, 1, 1, len(put), len(data)])] = put
    return bytes(data)


def damaged(draw, message):
    roll = draw.random()
    if roll < 0.6:
        return framed(msgpack.packb(misshapen(draw, message)))
    body = msgpack.packb(message)
    return framed(garbled(draw, body)) if roll < 0.9 else garbled(draw, framed(body))


def feed(draw, receive, data):
    while data:
        count = draw.choice([1, 3, 50, len(data)])
        receive(data[:count])
        data = data[count:]


def messages_to(client):
    frames = Frames(2**32)
    frames.feed(b"".join(client.down))
    return [msgpack.unpackb(body) for body in iter(frames.pop, None)]


def connected(world):
    client = NativeClient(world, "SM")
    client.connect(world.processes["gateway"])
    return client


def check_unharmed(world, caplog):
    assert world.processes["gateway"].node.seats.taken <= len(world.clients)
    answer = world.clients[day.FREE].ask(oc.Order(day.FREE, "1", "AAA", "buy", 1, Decimal("0.01"), "ioc"))
    assert answer[0] == oc.Accepted(day.FREE, "1", "AAA")
    assert not [record for record in caplog.records if record.exc_info]


def test_a_damaged_login_is_welcomed_or_told_why(world, caplog):
    draw, reasons = random.Random(1), set()
    cursor = msgpack.unpackb(world.clients["SM"].session.cursor)
    for _ in range(600):
        client, place = connected(world), misshapen(draw, cursor) if draw.random() < 0.5 else cursor
        login = plain(Login(1, "SM", "secret", "0" * 16, msgpack.packb(place), sent=5))
        data = damaged(draw, login) if place is cursor else framed(msgpack.packb(login))
        feed(draw, client.conversation.receive, data)
        for waited_ns in (0, 5000 * MS):
            client.conversation.tick(world.now_ns + waited_ns)
            world.run_for(10 * MS)
        last = (messages_to(client) or [{"type": "nothing"}])[-1]
        assert client.is_closing or last["type"] in ("welcome", "reports")
        if last["type"] == "error":
            assert 0 < len(last["text"]) < 400
            reasons.add(last["reason"])
        client.cut()
    assert {"bad_version", "bad_cursor", "bad_frame", "timeout"} <= reasons <= GOODBYES | {"timeout"}
    check_unharmed(world, caplog)


def test_a_damaged_command_is_answered_once_and_spares_its_neighbours(world, caplog):
    draw, client = random.Random(2), connected(world)
    client.conversation.receive(client.up.pop())
    commands = [misshapen(draw, plain(draw.choice(COMMANDS))) for _ in range(1500)]
    commands[::5] = [plain(COMMANDS[1]) | {"id": "sound"}] * 300
    for start in range(0, len(commands), 10):
        pairs = list(enumerate(commands[start : start + 10], start + 1))
        feed(
            draw, client.conversation.receive, framed(msgpack.packb({"type": "commands", "commands": pairs}))
        )

    def answers():
        client.conversation.tick(world.now_ns)
        return [each for message in messages_to(client)[1:] for each in message["reports"] if each[2]]

    world.run_until(lambda: len(answers()) >= len(commands), "some commands were never answered")
    assert sorted(number for _, number, _, _ in answers()) == list(range(1, len(commands) + 1))
    for _, number, _, events in answers():
        reasons = {event["reason"] for event in events if event["type"] == "rejected"}
        assert "internal_error" not in reasons and (number % 5 != 1 or not reasons), commands[number - 1]
    client.cut()
    check_unharmed(world, caplog)


def test_a_damaged_frame_is_read_or_ends_its_connection_with_a_reason(world, caplog):
    draw, reasons = random.Random(3), set()
    for _ in range(600):
        client = connected(world)
        client.conversation.receive(client.up.pop())
        pairs = [[number, plain(draw.choice(COMMANDS))] for number in (1, 2)]
        feed(draw, client.conversation.receive, damaged(draw, {"type": "commands", "commands": pairs}))
        last = messages_to(client)[-1]
        assert client.is_closing == (last["type"] == "error")
        reasons.add(last.get("reason"))
        client.cut()
        world.run_for(MS)
    assert reasons == {None, "bad_frame", "bad_number", "frame_too_large"}
    check_unharmed(world, caplog)


def test_a_client_reads_a_damaged_frame_or_raises_an_error_of_its_own(world):
    draw, client = random.Random(4), connected(world)
    client.conversation.receive(client.up.pop())
    pairs = list(enumerate(COMMANDS, 1))
    client.conversation.receive(framed(encode({"type": "commands", "commands": pairs})))
    world.run_for(500 * MS)
    welcome, *reports = messages_to(client)
    client.cut()
    assert sum(len(each["reports"]) for each in reports) >= len(COMMANDS)
    refused = 0
    for _ in range(2000):
        session = Session("SM", "secret")
        session.login()
        session.claim(session.submit(COMMANDS[0]))
        message = draw.choice([welcome, {"type": "error", "reason": "a", "text": "b"}, *reports * 3])
        before = b"" if message is welcome else framed(msgpack.packb(welcome))
        try:
            feed(draw, session.receive, before + damaged(draw, message))
        except oc.Refused:
            refused += 1
    assert 1000 < refused < 2000


def test_a_client_that_expects_tls_says_so_of_anything_else():
    draw, context = random.Random(5), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for _ in range(100):
        session = Session("A", "secret", tls=context)
        session.login("localhost")
        with pytest.raises(oc.Refused, match="TLS failed"):
            session.receive(draw.choice([b"", b"\x16\x03\x03\x00\x20"]) + draw.randbytes(70_000))
