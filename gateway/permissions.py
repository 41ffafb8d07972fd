"""What each role may send."""

from opencross.codec import type_name
from opencross.commands import (
    BookQuery,
    BulkQuote,
    Cancel,
    Command,
    ListingsQuery,
    MassCancel,
    Order,
    Quote,
    Replace,
)
from opencross.protocol import Role
from opencross.refusal import Refusal


def check_permitted(command: Command, name: str, role: Role) -> None:
    """The operator may send anything, in anybody's name."""
    if role == "operator":
        return
    if isinstance(command, Order):
        _check_own(command.by, name)
        if command.equote or command.origin == "market_maker":
            _check_maker(role, "an eQuote or an order of origin market_maker")
    elif isinstance(command, (Cancel, Replace, MassCancel)):
        _check_own(command.by, name)
    elif isinstance(command, (Quote, BulkQuote)):
        _check_own(command.by, name)
        _check_maker(role, type_name(command))
    elif isinstance(command, ListingsQuery):
        if command.underlying is None:
            raise Refusal(
                "forbidden", "only the operator may ask for all listings at once; name an underlying"
            )
    elif not isinstance(command, BookQuery):
        raise Refusal("forbidden", f"only the operator may send {type_name(command)}")


def _check_own(by: str | None, name: str) -> None:
    if by != name:
        raise Refusal("forbidden", f"logged in as {name}, you cannot act for anyone else")


def _check_maker(role: Role, what: str) -> None:
    if role != "maker":
        raise Refusal("forbidden", f"only a login with the maker role may send {what}")
