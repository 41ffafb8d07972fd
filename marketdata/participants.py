"""Which OPRA participant letter each venue has."""

import logging
from typing import Final

LETTERS: Final = tuple("ABCDEGHIJMNPQSTUVWXZ")  # Those that section 4.01.1 gives to exchanges.
_USUAL: Final = "Q"

logger: Final = logging.getLogger("opencross")


class Participants:
    """A configured letter that OPRA does not define, or that is taken, gives way to a free one.

    `given` holds the letters that were chosen here before, and gains those that are chosen now.
    """

    def __init__(self, ours: str, venues: dict[str, str], given: dict[str, str]) -> None:
        if ours not in LETTERS:
            self.ours = next((each for each in (_USUAL, *LETTERS) if each not in venues.values()), _USUAL)
            logger.warning("udp.participant: OPRA defines no participant %s, so we are %s", ours, self.ours)
        else:
            self.ours = ours
        self._given = given
        self._letters: dict[str, str] = {}
        for venue, letter in [*venues.items(), *given.items()]:
            if venue not in self._letters and self._is_free(letter):
                self._letters[venue] = letter
        for venue, letter in venues.items():
            if (instead := self.letter(venue)) != letter:
                why = "is taken" if letter in LETTERS else "is not one that OPRA defines"
                logger.warning("udp.venues: the letter %s %s, so %r has %s", letter, why, venue, instead)

    def letter(self, venue: str) -> str | None:
        """None once every letter is taken."""
        if venue not in self._letters:
            free = (
                next(filter(self._is_free, LETTERS), None) if len(self._letters) + 1 < len(LETTERS) else None
            )
            if free is None:
                return None
            self._letters[venue] = self._given[venue] = free
        return self._letters[venue]

    def _is_free(self, letter: str) -> bool:
        return letter in LETTERS and letter != self.ours and letter not in self._letters.values()
