"""The FIX parser and session layer, under seeded fuzzing."""

import contextlib

import pytest
import simplefix
from fix_desk import CALL, Desk, exchange, listed
from hypothesis import given, settings
from hypothesis import strategies as st

from opencross.gateway.fix.groups import GROUPS, LEGS, SIDES
from opencross.gateway.fix.instruments import INSTRUMENT
from opencross.gateway.fix.screening import DEFAULTS
from opencross.gateway.fix.wire import FIX44, Garbled, Parser, TooLong, encode

SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)
TAGS = sorted(
    {7, 11, 16, 18, 34, 36, 37, 38, 40, 41, 43, 44, 47, 54, 59, 95, 96, 97, 108, 111, 112, 122, 123, 141, 204}
    | {126, 210, 432, 453, 530, 789, 790, 1090, 9001, *INSTRUMENT, *DEFAULTS}
)
VALUES = st.sampled_from(
    [
        *("", "0", "1", "2", "-1", "P", "M", "Y", "*", "XYZ", "OPT", "1.5", ".", "²", "NaN", "RECOVERED"),
        *("9" * 18, "9" * 18 + "." + "9" * 18, "9" * 40, "202701", "20270115", "00000101", "x" * 99),
        *("3", "4", "6", "99991231", "99991231-23:59:59", "20270115-00:00:00.000000000001"),
    ]
)
USUAL = {"1": "112=t", "2": "7=1|16=0", "3": "45=1", "4": "36=9", "A": "98=0|108=0", "q": "11=m|530=7"}
MESSAGES = st.tuples(
    st.sampled_from("DDDDFFGGHq012345Aj"),
    st.integers(0, 3),
    st.dictionaries(st.sampled_from(TAGS), VALUES, max_size=3),
)
FIELDS = st.lists(st.tuples(st.sampled_from([11, 58, 95, 96, 354, 355]), st.text("8=10FIX.9", min_size=1)))


def parse(pieces):
    parser, found = Parser(), []
    for piece in pieces:
        parser.feed(piece)
        for _ in range(sum(map(len, pieces)) + 1):
            with contextlib.suppress(Garbled):
                if (message := parser.pop()) is None:
                    break
                found.append(message.fields[2:])
        else:
            pytest.fail("the parser makes no progress")
    return found


@SEEDED
@given(st.lists(st.text(st.sampled_from("\x01=10 35é中a"), min_size=1), max_size=3))
def test_no_text_can_forge_a_field(texts):
    theirs = simplefix.FixParser()
    data = encode(FIX44, [(35, "8"), *((58, text) for text in texts)])
    theirs.append_buffer(data)
    assert [tag for tag, _ in theirs.get_message()] == [8, 9, 35, *[58] * len(texts), 10]
    assert len(parse([data])[0]) == 1 + len(texts)


@SEEDED
@given(st.lists(st.text("8=10FIX.9", min_size=1), min_size=1, max_size=4), st.integers(1, 40))
def test_messages_are_the_same_however_they_are_split(texts, size):
    messages = [[(35, "B"), (58, text)] for text in texts]
    data = b"".join(encode(FIX44, fields) for fields in messages)
    assert parse([data[at : at + size] for at in range(0, len(data), size)]) == messages


@SEEDED
@given(FIELDS, st.integers(0, 999), st.binary(max_size=3), st.integers(0, 3))
def test_a_spoilt_message_does_not_stop_those_that_follow(fields, at, junk, cut):
    data, later = encode(FIX44, [(35, "D"), *fields]), [(35, "0"), (112, "x" * 3000)]
    at %= len(data)
    with contextlib.suppress(TooLong):
        assert parse([data[:at] + junk + data[at + cut :], encode(FIX44, later) * 7])[-1] == later


@pytest.fixture(scope="module")
def world():
    with exchange() as world:
        world.stock = listed(world)
        yield world


@SEEDED
@given(st.sampled_from(["FIX.4.2", "FIX.4.4"]), st.lists(MESSAGES | st.binary(max_size=60), max_size=10))
def test_no_bytes_on_a_fix_connection_crash_or_hang_the_gateway(world, version, pieces):
    desk = Desk(world, version, name=version)
    assert desk.log_on("141=Y")[0][35] == "A"
    for piece in pieces:
        if isinstance(piece, bytes):
            desk.up.append(piece)
            continue
        kind, id, changes = piece
        order = f"11={kind}{id}|41=D{id}|" * (kind in "FG") + f"11=D{id}|" * (kind in "DH")
        usual = f"{order}55={world.stock}|54={1 + id % 2}|40=2|38=2|44=1" if order else USUAL.get(kind, "")
        desk.send(kind, "|".join([usual, *(f"{tag}={value}" for tag, value in changes.items())]))
    desk.take()
    desk.leave()
    assert world.processes["gateway"].node.health().trouble == ""
    assert world.processes["risk"].node._risk.faults == []


IN_GROUPS = sorted(
    {*TAGS, 528, 548, 549, 550, 563, 600, *GROUPS, *GROUPS[LEGS][1], *GROUPS[SIDES][1]}
    - {34, 43, 95, 96, 97, 122, 354}
)
CHANGES = st.lists(st.tuples(st.integers(0, 99), st.none() | st.sampled_from(IN_GROUPS), VALUES), max_size=2)


@SEEDED
@given(st.lists(st.tuples(st.sampled_from(["AB", "AC", "s"]), CHANGES), min_size=1, max_size=3))
def test_a_spoilt_group_is_always_answered(world, messages):
    desk, call = Desk(world, name="GROUPS"), world.stock + CALL
    desk.log_on("141=Y")
    legs = f"555=2|600={call}|623=1|624=1|600={call[:-5]}55000|623=1|624=2"
    usual = {
        "AB": f"11=p|54=2|38=2|40=2|44=1|{legs}",
        "AC": f"11=r|41=p|54=2|38=3|40=2|44=1|{legs}",
        "s": f"548=x|549=2|550=1|552=2|54=1|11=a|38=1|54=2|11=c|38=1|55={call}|40=2|44=1",
    }
    for kind, changes in messages:
        fields = usual[kind].split("|")
        for at, tag, value in changes:
            at %= len(fields)
            if tag is None:
                fields[at] = f"{fields[at].partition('=')[0]}={value}"
            else:
                fields.insert(at, f"{tag}={value}")
        answers = desk.ask(kind, ";" + "|".join(fields))
        assert answers and answers[0][35] in "389"
    desk.leave()
    assert world.processes["gateway"].node.health().trouble == ""
