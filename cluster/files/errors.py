"""What is wrong with a user's file, and where."""


class InputError(Exception):
    """A file that cannot be used. The text gives the file, the line if there is one, and the cause."""

    @classmethod
    def at(cls, path: str, line: int | None, cause: str) -> "InputError":
        return cls(f"{place(path, line)}: {cause}")


class Position(int):
    """Stands for a line's number where there are no lines: `record 3`, or `sheet 'Puts', row 3`."""

    unit: str

    @classmethod
    def of(cls, unit: str, number: int) -> "Position":
        position = cls(number)
        position.unit = unit
        return position


def where(line: int) -> str:
    return f"{line.unit if isinstance(line, Position) else 'line'} {line:d}"


def place(path: str, line: int | None = None) -> str:
    name = "standard input" if path == "-" else path
    return name if line is None else f"{name}, {where(line)}"


def listed(names: list[str]) -> str:
    """The first few, quoted, so that a file's own text cannot drive the terminal."""
    return ", ".join(repr(name[:100]) for name in names[:8]) + (", ..." if len(names) > 8 else "")
