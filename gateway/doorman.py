"""Checks secrets against the logins file, and acts when the file changes."""

from typing import Final

from opencross.gateway.logins import Logins, Register
from opencross.gateway.seats import Seats
from opencross.protocol import Role
from opencross.refusal import Refusal
from opencross.sequencer.process.trouble import Trouble

_SUBJECT: Final = "the logins file"


class Doorman:
    """While the file cannot be read, its last good contents stand, so that the operator can still get in."""

    def __init__(self, logins: Logins, seats: Seats, trouble: Trouble) -> None:
        self._logins = logins
        self._seats = seats
        self._trouble = trouble
        self._register: Register | None = None
        self._is_unreadable = False

    def find(self, name: str, secret: str) -> tuple[Role, str | None] | None:
        """As `Logins.find`. Raises Refusal if the file has never been read."""
        self.review()
        if self._register is None and self._is_unreadable:
            raise Refusal("logins_unreadable", "the exchange cannot read its logins; its log says why")
        return None if self._register is None else self._register.find(name, secret)

    def review(self) -> None:
        try:
            register = self._logins.read()
        except (OSError, ValueError) as error:
            if isinstance(error, FileNotFoundError) and self._register is None:
                return  # None has been issued yet.
            self._is_unreadable = True
            effect = "nobody can log in" if self._register is None else "the logins last read still stand"
            self._trouble.report(_SUBJECT, f"{effect}: {error}")
            return
        self._trouble.clear(_SUBJECT)
        if register is not self._register:
            self._register = register
            self._seats.end_stale(register.may_stay)
