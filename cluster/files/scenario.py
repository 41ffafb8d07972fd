"""Scenarios: commands as JSON Lines, on a clock of their own."""

import json
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Final

from msgspec.structs import replace

from opencross.cluster.files.numbers import Mark, is_number, read_number
from opencross.cluster.files.spool import Spool
from opencross.cluster.files.text import InputError, read_lines
from opencross.codec import BadCommand, clip, command_from_json, to_json
from opencross.commands import Command

AT_LIMIT_S: Final = 4_000_000_000
_NAMES: Final = {"type", "by", "id", "symbol", "underlying", "venue", "sender", "receiver"}


def json_lines(path: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something. A spreadsheet saves an empty row as its delimiters."""
    for number, line in read_lines(path):
        line = line.strip(" \t\xa0\u200b;,")
        if line and not line.startswith("#"):
            yield number, line


def read_scenario(path: str, mark: Mark | None = None) -> Iterator[tuple[int, Command]]:
    """Streams each command with its line number. Raises InputError on reaching a bad line."""
    clock = Decimal(0)
    for number, line in json_lines(path):
        try:
            command = _command(line, mark)
            clock = check_time(command.at, clock)
        except UnicodeEncodeError:
            raise InputError.at(path, number, "this line is not UTF-8; save the file as UTF-8") from None
        except ValueError as error:
            raise InputError.at(path, number, f"{error}{_hint(line)}") from None
        yield number, command


def check_time(at: Decimal | None, clock: Decimal) -> Decimal:
    """The clock after a command. Raises ValueError if it cannot be that."""
    if at is None:
        return clock
    if not at.is_finite() or not 0 <= at < AT_LIMIT_S:
        raise ValueError(f"at is {clip(str(at), 40)}; it must be seconds, from 0 to under {AT_LIMIT_S:,}")
    if at < clock:
        raise ValueError(clip(f"the clock never runs back, but at goes from {clock:f} to {at}"))
    return at


def scenario_line(command: Command) -> str:
    """Compact JSON with no line ending. Prices are strings, and `at` is an exact number."""
    if command.at is None:
        return to_json(command).decode()
    kind, comma, fields = to_json(replace(command, at=None)).decode()[:-1].partition(",")
    return f'{kind},"at":{command.at:f}{comma}{fields}}}'


def whole_scenario(commands: Iterable[Command]) -> Iterable[bytes]:
    """The lines, all or nothing, so that a bad row cannot leave half a scenario to be run."""
    return Spool(f"{scenario_line(command)}\n".encode() for command in commands)


def _command(line: str, mark: Mark | None) -> Command:
    try:
        return command_from_json(line.encode())
    except BadCommand as error:
        if "decimal" not in str(error) and "got `float`" not in str(error):
            raise
        try:
            fields = json.loads(line, parse_float=_exact)
        except (ValueError, RecursionError):
            raise error from None
    return command_from_json(to_json(_with_points(fields, mark)))


def _exact(number: str) -> int | str:
    """pandas writes a size as 10.0."""
    whole, _, fraction = number.partition(".")
    return int(whole) if fraction and not fraction.strip("0") else number


def _with_points(value: Any, mark: Mark | None) -> Any:
    """Rewrites each amount that has a comma, such as "1,10" or "1,250.00"."""
    if isinstance(value, dict):
        return {key: each if key in _NAMES else _with_points(each, mark) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_points(each, mark) for each in value]
    return read_number(value, mark) if isinstance(value, str) and "," in value and is_number(value) else value


def _hint(line: str) -> str:
    if line in ("{", "[") or line.startswith("[{"):
        return "; a scenario has one whole JSON object on each line, with no list around them"
    if "\u201c" in line or "\u201d" in line:
        return '; JSON needs straight quotes ("), and this line has curly ones'
    if re.search(r'":\s*[0-9]+,[0-9]', line):
        return '; a number with a decimal comma needs quotation marks, as in "1,10"'
    return ""
