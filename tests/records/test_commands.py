"""Any command comes back from its flat records as it went in."""

from decimal import Decimal
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import inspect, to_builtins

from opencross import Away, BulkQuote, Cancel, Command, Order, Quote, Replace
from opencross._records.commands import read_command, write_command
from opencross._records.flat import Reader, Writer
from opencross._records.rare import Instruction

SEEDED = settings(derandomize=True, max_examples=25, deadline=None, database=None)
ODD = "0 -0 -1 1.10000 1E+2 0.000001 0.0000001 9999999.999999 1e7 1e999999 1e-999999 NaN sNaN -Infinity"
DECIMALS = st.one_of(
    st.sampled_from(ODD.split()).map(Decimal),
    st.builds(
        lambda digits, places: Decimal(digits).scaleb(-places), st.integers(0, 10**14), st.integers(0, 8)
    ),
)
EDGES = [0, -1, 2**31 - 1, 2**31, 2**32, 2**62, 2**63 - 1, -(2**63)]
WHOLES = st.sampled_from(EDGES) | st.integers(-(2**63), 2**63 - 1)
NAMES = st.sampled_from(["A", "*", "é", "😀" * 64]) | st.text("a0 \0é中😀", min_size=1, max_size=64)


def values(kind):
    """From the declarations, so that a new field is tried too."""
    match kind:
        case inspect.StructType():
            return st.builds(
                kind.cls, **{each.name: values(each.type) for each in kind.fields} | _times(kind)
            )
        case inspect.UnionType():
            return st.one_of(*map(values, kind.types))
        case inspect.LiteralType():
            return st.sampled_from(kind.values)
        case inspect.ListType():
            return st.lists(values(kind.item_type), min_size=kind.min_length or 0, max_size=4)
        case inspect.TupleType():
            return st.tuples(*map(values, kind.item_types))
        case inspect.DictType():
            return st.dictionaries(values(kind.key_type), values(kind.value_type))
    return {
        inspect.StrType: NAMES,
        inspect.IntType: WHOLES,
        inspect.DecimalType: DECIMALS,
        inspect.DateType: st.dates(),
        inspect.BoolType: st.booleans(),
        inspect.NoneType: st.none(),
    }[type(kind)]


def _times(kind):
    """`at` travels in the request's record, not in the command's. `expires` becomes a time on the clock."""
    if kind.cls is Order:
        return {"at": st.none(), "expires": st.none() | st.decimals(0, 4 * 10**9, places=9)}
    return {"at": st.none()} if kind.cls in get_args(Command) else {}


def comparable(value):
    """A good price may be respelled, so numbers compare by value. NaN equals nothing, so it is text."""
    if isinstance(value, dict):
        return {key: comparable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(comparable, value))
    return str(value) if isinstance(value, Decimal) and value.is_nan() else value


def check_round_trip(commands):
    out, reader, found = Writer(), Reader(), []
    for command in commands:
        write_command(out, 0, command)
    reader.open(out.take())
    while reader.next():
        found.append(read_command(reader))
    before, after = (comparable(to_builtins(each, builtin_types=[Decimal])) for each in (commands, found))
    assert after == before


@pytest.mark.parametrize("kind", get_args(Instruction), ids=lambda kind: kind.__name__)
def test_a_command_of_each_kind_survives(kind):
    @SEEDED
    @given(values(inspect.type_info(kind)))
    def check(command):
        check_round_trip([command])

    check()


@settings(SEEDED, max_examples=200)
@given(st.lists(values(inspect.type_info(Order | Cancel | Replace | Quote | Away | BulkQuote)), max_size=6))
def test_flat_commands_survive_side_by_side_in_one_batch(commands):
    check_round_trip(commands)


@pytest.mark.parametrize("text", ODD.split())
def test_an_odd_price_survives_in_every_place(text):
    price, good = Decimal(text), Decimal("1.25")
    check_round_trip(
        [
            Order("A", "1", "X", "buy", 1, price),
            Order("A", "1", "X", "buy", 1, good, stop=price),
            Replace("A", "1", "X", None, price),
            Quote("A", "X", price, 1, good, 2),
            Away("V", "X", good, 1, price, 2),
        ]
    )


@pytest.mark.parametrize(
    ("expires", "seconds"),
    [("-1", 0), ("NaN", 0), ("sNaN", 0), ("Infinity", 0), ("1e-999999", 0), ("1e999999", 4 * 10**9)],
)
def test_an_expiry_that_the_clock_cannot_show_lies_behind_it_or_never_comes(expires, seconds):
    out, reader = Writer(), Reader()
    write_command(out, 0, Order("A", "1", "X", "buy", 1, tif="gtd", expires=Decimal(expires)))
    reader.open(out.take())
    assert reader.next() and read_command(reader).expires == seconds
