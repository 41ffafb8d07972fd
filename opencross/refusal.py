"""How a check inside a core turns a command away."""

from opencross.events import Rejected


class Refusal(Exception):
    """Raised before the command has changed anything."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason
        self.text = text

    def rejects(self, command: object) -> Rejected:
        by, id, symbol = (
            getattr(command, "by", None),
            getattr(command, "id", None),
            getattr(command, "symbol", None),
        )
        return Rejected(self.reason, self.text, by, id, symbol)


def internal_error(error: Exception) -> Refusal:
    return Refusal(
        "internal_error", f"the exchange failed on this command ({type(error).__name__}); see its log"
    )
