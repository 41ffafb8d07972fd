"""What the clients raise. A rejected command is an event, not an error."""


class OpencrossError(Exception):
    """The text names the cause."""


class Unreachable(OpencrossError, ConnectionError):
    """No exchange answers at the address."""


class Refused(OpencrossError):
    """The exchange turned the login away or ended the connection. Trying again would not help."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason
