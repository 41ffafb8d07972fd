import random
from contextlib import closing
from pathlib import Path

import pytest
import simplefix
from fix_scripts import Line, Runner
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import day
from simulated.world import World

from opencross import Open, Underlying
from opencross.gateway.fix.wire import FIX44, Parser, encode, timestamp

SCRIPTS = sorted((Path(__file__).parents[3] / "shared" / "data" / "quickfix" / "fix42").glob("*.def"))
SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_quickfix_acceptance_script(script):
    Runner().run(script.read_bytes().decode("latin-1"))


@SEEDED
@given(st.lists(st.text(st.sampled_from("\x01=10 35é中a"), min_size=1), max_size=3))
def test_no_text_can_forge_a_field(texts):
    theirs, ours = simplefix.FixParser(), Parser()
    data = encode(FIX44, [(35, "8"), *((58, text) for text in texts)])
    theirs.append_buffer(data)
    ours.feed(data)
    assert [tag for tag, _ in theirs.get_message()] == [8, 9, 35, *[58] * len(texts), 10]
    assert len(ours.pop().fields) == 3 + len(texts)


@pytest.fixture(scope="module")
def world():
    with closing(World(random.Random(0))) as world:
        day.set_up(world)
        world.clients["operator"].send(Underlying("XYZ"), Open())
        world.settle()
        yield world


TAGS = [
    7,
    11,
    16,
    18,
    34,
    36,
    38,
    40,
    41,
    43,
    44,
    54,
    55,
    59,
    95,
    96,
    110,
    111,
    122,
    123,
    167,
    200,
    201,
    202,
    204,
    205,
    311,
    461,
    530,
    541,
    1090,
]
VALUES = st.sampled_from(
    [
        "0",
        "1",
        "2",
        "-1",
        "P",
        "M",
        "Y",
        "*",
        "XYZ",
        "OPT",
        "1.5",
        ".",
        "²",
        "9" * 18,
        "9" * 40,
        "202701",
        "20270115",
        "x" * 99,
    ]
)
ORDER = {
    11: "1",
    41: "1",
    55: "XYZ",
    54: "1",
    40: "2",
    38: "1",
    44: "1",
    530: "7",
    7: "1",
    16: "0",
    36: "9",
    45: "1",
    112: "t",
}
MESSAGES = st.tuples(
    st.sampled_from("DDDFGHq012345Aj"), st.dictionaries(st.sampled_from(TAGS), VALUES, max_size=4)
)


@SEEDED
@given(st.lists(MESSAGES | st.binary(max_size=60), max_size=8))
def test_no_bytes_on_a_fix_connection_crash_or_hang_the_gateway(world, pieces):
    def message(kind, number, fields):
        header = {35: kind, 34: str(number), 49: "F", 52: timestamp(world.wall_ns()), 56: "OPENCROSS"}
        return encode(FIX44, list((header | fields).items()))

    line = Line()
    session = world.processes["gateway"].acceptor.greet(line)
    session.receive(message("A", 1, {98: "0", 108: "30", 141: "Y"}))
    assert b"\x0135=A\x01" in line.written[0]
    for number, piece in enumerate(pieces, 2):
        session.receive(
            piece
            if isinstance(piece, bytes)
            else message(piece[0], number, (ORDER if piece[0] > "9" else {}) | piece[1])
        )
        world.run_for(10**7)
    session.ended()
    assert "risk" in world.processes and world.processes["risk"].node._risk.faults == []
