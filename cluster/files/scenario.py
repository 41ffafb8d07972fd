"""Scenarios: commands as JSON Lines, on a clock of their own."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from msgspec.structs import replace

from cluster.files.text import InputError, read_lines
from opencross.codec import BadCommand, clip, command_from_json, to_json
from opencross.commands import Command

AT_LIMIT_S: Final = 4_000_000_000


def read_scenario(path: str) -> Iterator[tuple[int, Command]]:
    """Streams each command with its line number. Raises InputError on reaching a bad line."""
    clock = Decimal(0)
    for number, line in read_lines(path):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        try:
            command = command_from_json(line.encode())
        except UnicodeEncodeError:
            raise InputError.at(path, number, "this line is not UTF-8; save the file as UTF-8") from None
        except BadCommand as error:
            raise InputError.at(path, number, f"{error}{_hint(line)}") from None
        if (at := command.at) is not None:
            if not at.is_finite() or not 0 <= at < AT_LIMIT_S:
                cause = f"at is {clip(str(at), 40)}; it must be seconds, from 0 to under {AT_LIMIT_S:,}"
                raise InputError.at(path, number, cause)
            if at < clock:
                raise InputError.at(
                    path, number, clip(f"the clock never runs back, but at goes from {clock} to {at}")
                )
            clock = at
        yield number, command


def scenario_line(command: Command) -> str:
    """Compact JSON with no line ending. Prices are strings, and `at` is an exact number."""
    if command.at is None:
        return to_json(command).decode()
    kind, comma, fields = to_json(replace(command, at=None)).decode()[:-1].partition(",")
    return f'{kind},"at":{command.at:f}{comma}{fields}}}'


def _hint(line: str) -> str:
    if line in ("{", "[") or line.startswith("[{"):
        return "; a scenario has one whole JSON object on each line, with no list around them"
    if "\u201c" in line or "\u201d" in line:
        return '; JSON needs straight quotes ("), and this line has curly ones'
    return ""
