"""Says what a conversion took a file to be, and counts what it skipped, so that nothing goes in silence."""

from collections import Counter

from opencross.cluster.files.errors import place, where


class Notes:
    def __init__(self, path: str) -> None:
        self._path = path
        self._said: list[str] = []
        self._counts: Counter[str] = Counter()
        self._first_line: dict[str, int] = {}

    def say(self, text: str) -> None:
        """A remark on the whole file. These come before the counts."""
        if text not in self._said:
            self._said.append(text)

    def add(self, line: int, what: str) -> None:
        self._counts[what] += 1
        self._first_line.setdefault(what, line)

    def lines(self) -> list[str]:
        counts = (
            f"{what}: {count:,} (first at {where(self._first_line[what])})"
            for what, count in self._counts.items()
        )
        return [f"{place(self._path)}: {text}" for text in (*self._said, *counts)]
