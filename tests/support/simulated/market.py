"""What is listed, and who trades it."""

from decimal import Decimal

STOCKS = ("AAA", "BBB", "DDD")
CALL = "270115C00050000"
MARK = Decimal(1)
CAPPED, FREE, MAKER, BY_FIX = "SA", "SB", "SM", "SF"
NATIVE = (CAPPED, FREE, MAKER)
CAP = 1500


def cents(draw, low, high):
    return Decimal(draw.randint(low, high)).scaleb(-2)
