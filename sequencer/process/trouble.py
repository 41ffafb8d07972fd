"""What is wrong with a process, for its log, `status` and the metrics."""

import logging
from typing import Final

logger: Final = logging.getLogger("opencross")


class Trouble:
    """Each subject, such as "the journal", is in trouble until it is cleared. A change is logged once."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def text(self) -> str:
        return "; ".join(self._texts.values())

    def report(self, subject: str, text: str) -> None:
        if self._texts.get(subject) != text:
            self._texts[subject] = text
            logger.error("%s", text)

    def clear(self, subject: str) -> None:
        if self._texts.pop(subject, None) is not None:
            logger.warning("the trouble with %s is over", subject)
