"""Counts what a conversion skipped or changed, so that nothing goes in silence."""

from collections import Counter

from opencross.cluster.files.text import place


class Notes:
    def __init__(self, path: str) -> None:
        self._path = path
        self._counts: Counter[str] = Counter()
        self._first_line: dict[str, int] = {}

    def add(self, line: int, what: str) -> None:
        self._counts[what] += 1
        self._first_line.setdefault(what, line)

    def lines(self) -> list[str]:
        return [
            f"{place(self._path)}: {what}: {count:,} (first at line {self._first_line[what]})"
            for what, count in self._counts.items()
        ]
