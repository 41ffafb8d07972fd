"""What each role may send."""

from typing import Any, Final

from opencross import commands
from opencross.codec import type_name
from opencross.protocol import Role
from opencross.refusal import Refusal

Order: Final = commands.Order
_FOR_MAKERS: Final[set[type]] = {commands.Quote, commands.BulkQuote, commands.Arm, commands.Reengage}
_IN_OWN_NAME: Final[set[type]] = {
    *(commands.Order, commands.Cancel, commands.Replace, commands.MassCancel),
    *(commands.Paired, commands.Complex, commands.Exercise),
    *(commands.AccountQuery, commands.PositionsQuery, commands.ArmQuery, *_FOR_MAKERS),
    *(commands.OrdersQuery, commands.FillsQuery, commands.ProfitQuery),
}


def check_permitted(command: Any, name: str, role: Role) -> None:
    """The operator may send anything, in anybody's name."""
    if role == "operator":
        return
    kind = type(command)
    if kind in _IN_OWN_NAME:
        if command.by != name:
            raise Refusal("forbidden", f"logged in as {name}, you cannot act for anyone else")
        if role != "maker" and kind in _FOR_MAKERS:
            raise Refusal("forbidden", f"only a login with the maker role may send {type_name(command)}")
        if role != "maker" and _makes_markets(command):
            text = "only a login with the maker role may send an eQuote or an order of origin market_maker"
            raise Refusal("forbidden", text)
    elif kind is commands.ListingsQuery:
        if command.underlying is None:
            raise Refusal(
                "forbidden", "only the operator may ask for all listings at once; name an underlying"
            )
    elif kind is not commands.BookQuery and kind is not commands.ComplexBookQuery:
        raise Refusal("forbidden", f"only the operator may send {type_name(command)}")


def _makes_markets(command: Any) -> bool:
    kind = type(command)
    if kind is Order:
        return bool(command.equote or command.origin == "market_maker")
    if kind is commands.Paired:
        return "market_maker" in (command.origin, command.contra_origin)
    return kind is commands.Complex and bool(command.origin == "market_maker")
