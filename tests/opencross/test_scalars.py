"""The values that come out of a DataFrame do as sizes, prices, names and flags."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from market import CALL, Market

import opencross as oc
from opencross.codec import checked, command_from_msgpack, encode, encode_command


def through_a_client(command):
    return command_from_msgpack(encode_command(command))


both = pytest.mark.parametrize("read", [checked, through_a_client])


@both
@pytest.mark.parametrize("size", [np.int64, np.uint8, np.float64, np.float32, float])
@pytest.mark.parametrize("price", [np.float64, np.float32, np.float16, np.longdouble, float])
def test_a_float_is_its_shortest_spelling_and_a_whole_one_is_a_size(read, size, price):
    order = read(oc.Order("A", "1", "XYZ", "buy", size(4), price("1.1")))
    assert order == oc.Order("A", "1", "XYZ", "buy", 4, Decimal("1.1"))
    assert type(order.qty) is int


@both
def test_strings_flags_and_nested_values_are_read_and_the_user_s_command_is_left_alone(read):
    order = oc.Order(*np.array(["A", "1", "XYZ", "buy"]), 4, np.int32(2), iso=np.True_, at=np.float32(0.1))
    assert read(order) == oc.Order("A", "1", "XYZ", "buy", 4, Decimal(2), iso=True, at=Decimal("0.1"))
    assert type(order.price) is np.int32
    quotes = oc.BulkQuote("M", [oc.QuoteItem(CALL, np.float32(0.07), np.float64(3))])
    assert read(quotes).quotes == [oc.QuoteItem(CALL, Decimal("0.07"), 3)]
    arm = oc.Arm("M", period_ms=np.float64(50), multipliers={np.str_("firm"): np.float32(0.1)})
    assert read(arm) == oc.Arm("M", period_ms=50, multipliers={"firm": Decimal("0.1")})
    bands = oc.Underlying("XYZ", valid_width=np.array([[0, 0.3], [2, 0.7]], dtype=np.float32))
    assert read(bands).valid_width == [(0, Decimal("0.3")), (2, Decimal("0.7"))]


@pytest.mark.parametrize("read", [checked, encode_command])
@pytest.mark.parametrize(
    ("qty", "price", "text"),
    [
        (np.float64(1.5), 1, "qty is 1.5, which is not a whole number"),
        (np.float32("nan"), 1, "qty is NaN"),
        (np.float64(1e30), 1, "too large"),
        (1, np.float64("nan"), "price is NaN"),
        (1, np.float32("inf"), "price is Infinity"),
    ],
)
def test_a_number_that_cannot_be_meant_is_an_error_that_names_its_field(read, qty, price, text):
    with pytest.raises(ValueError, match=text):
        read(oc.Order("A", "1", "XYZ", "buy", qty, price))


@both
def test_a_missing_name_or_a_number_does_not_pass_for_a_name(read):
    for id in (np.float64("nan"), np.float64(1), np.int64(1)):
        with pytest.raises(ValueError, match="id"):
            read(oc.Cancel("A", id, "XYZ"))


def test_python_s_own_bad_floats_are_still_rejected_where_they_were():
    assert Market().buy("A", 1, float("nan")) == ["rejected bad_price"]
    fractional = oc.Order("A", "1", "XYZ", "buy", 1.5)
    assert encode_command(fractional) == encode(fractional)
    with pytest.raises(ValueError, match="not a whole number"):
        Market().send(fractional)


def test_the_exchange_trades_them():
    market = Market()
    market.sell("S", np.int64(5), np.float32(1.1))
    assert "trade 1.10 2 B S" in market.buy("B", np.float64(2), np.float64(1.1))


def test_a_client_does_not_import_numpy():
    check = "import sys, opencross; opencross.Client; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
