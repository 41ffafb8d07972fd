"""Reads a configuration from TOML, and says what is wrong with one that cannot be used."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, Final, get_args

import msgspec
from msgspec import Struct

from opencross.cluster.files.dates import date_order, read_date
from opencross.cluster.files.text import InputError, read_lines
from opencross.cluster.run.config import Config
from opencross.codec import clip, nearest
from opencross.risk.schedule import Weekday
from opencross.settings import Settings

_NOT_UTF8: Final = re.compile("[\udc80-\udcff]")


class _BadKey(ValueError):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


def read_config(path: str) -> Config:
    # A spreadsheet saves an empty row as its delimiters.
    lines = [re.sub(r"^[\s;]*(,{2,})?$", "", line).replace("\xa0", " ") for _, line in read_lines(path)]
    try:
        table = tomllib.loads("\n".join(lines))
        _check_keys(table, Config, "")
        _place_files(table, Path(path).parent)
        if isinstance(table.get("schedule"), dict):
            _respell(table["schedule"])
        return msgspec.convert(table, Config, strict=False)
    except _BadKey as error:
        raise InputError.at(path, _line_of(error.key, lines), str(error)) from None
    except msgspec.ValidationError as error:
        cause, _, where = str(error).partition(" - at `$.")
        key = where.rstrip("`")
        if isinstance(section := table.get(key), dict):
            # A check of the whole table quotes the value that it objects to.
            key = next(
                (f"{key}.{name}" for name, value in section.items() if cause.startswith(repr(value))), key
            )
        raise InputError.at(path, _line_of(key, lines), f"{key}: {cause}" if key else cause) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        number = re.search(r"at line ([0-9]+)", str(error))
        line = f": {clip(lines[int(number[1]) - 1].strip(), 80)!r}" if number else ""
        hint = '; text needs straight quotation marks, as in host = "127.0.0.1"' * (
            "=" in line and '"' not in line
        )
        raise InputError.at(path, None, f"{error}{line}{hint}") from None


def _fields(section: type[Struct]) -> dict[str, type[Struct] | None]:
    """Each key, with its own section if it is a table."""
    return {
        field.name: next(
            (
                kind
                for kind in get_args(field.type) or [field.type]
                if isinstance(kind, type) and issubclass(kind, Struct)
            ),
            None,
        )
        for field in msgspec.structs.fields(section)
    }


def _all_keys(section: type[Struct], prefix: str = "") -> Iterator[str]:
    for name, inner in _fields(section).items():
        yield prefix + name
        yield from _all_keys(inner, f"{prefix}{name}.") if inner else ()


def _check_keys(table: dict[str, Any], section: type[Struct], prefix: str) -> None:
    fields = _fields(section)
    for key, value in table.items():
        if key not in fields:
            raise _BadKey(prefix + key, f"unknown key {clip(prefix + key, 64)!r}; {_advice(key, prefix)}")
        if isinstance(value, dict) and (inner := fields[key]):
            _check_keys(value, inner, f"{prefix}{key}.")
        elif _NOT_UTF8.search(json.dumps(value, ensure_ascii=False, default=str)):
            raise _BadKey(prefix + key, f"{prefix}{key} is not valid UTF-8; save the file as UTF-8")


def _advice(key: str, prefix: str) -> str:
    if key in Settings.__struct_fields__:
        return "that is a class's setting, which an `underlying` command gives"

    def likeness(known: str) -> float:
        section, _, name = known.rpartition(".")
        spellings = (name, known.replace(".", "_"), f"{name}_{section}")
        at_home = 0.05 * (section == prefix.rstrip("."))
        return at_home + max(
            difflib.SequenceMatcher(None, key[:64].lower(), each).ratio() for each in spellings
        )

    best = max(_all_keys(Config), key=likeness)
    return f"the nearest is {best!r}" + ", which goes above the first table" * bool(
        prefix and "." not in best
    )


def _place_files(table: dict[str, Any], folder: Path) -> None:
    for section in [each for each in table.values() if isinstance(each, dict)]:
        for key, value in section.items():
            if key.endswith("_file") and isinstance(value, str):
                section[key] = str((folder / value).absolute())


def _respell(schedule: dict[str, Any]) -> None:
    """Times, weekdays and dates, as people write them."""
    for key in schedule.keys() & {"open", "close", "expire"}:
        schedule[key] = _time(schedule[key])
    if isinstance(days := schedule.get("days"), list):
        schedule["days"] = [_weekday(day) for day in days]
    if isinstance(holidays := schedule.get("holidays"), list):
        schedule["holidays"] = _dates("schedule.holidays", holidays)
    if isinstance(closes := schedule.get("early_closes"), dict):
        key = "schedule.early_closes"
        schedule["early_closes"] = dict(zip(_dates(key, closes), map(_time, closes.values()), strict=True))
        if len(schedule["early_closes"]) < len(closes):
            raise _BadKey(key, f"{key}: a date is given twice")


def _time(written: object) -> object:
    return written.isoformat() if isinstance(written, time) else written


def _dates(key: str, days: Iterable[object]) -> list[date]:
    written = [day.date() if isinstance(day, datetime) else day for day in days]
    order = date_order(str(day) for day in written)
    try:
        return [day if isinstance(day, date) else read_date(str(day), order) for day in written]
    except ValueError as error:
        cause = re.sub("give --dates.*", "write it as year-month-day", str(error))
        raise _BadKey(key, f"{key}: {cause}") from None


def _weekday(written: object) -> str:
    day = str(written).lower()
    for name in ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"):
        if len(day) >= 3 and name.startswith(day):
            return name[:3]
    raise _BadKey(
        "schedule.days",
        f"schedule.days: unknown day {clip(day, 20)!r}; the nearest is {nearest(day, get_args(Weekday))!r}",
    )


def _line_of(key: str, lines: list[str]) -> int | None:
    table = ""
    for number, line in enumerate(lines, 1):
        if header := re.match(r"\s*\[\s*([\w.-]+)\s*]", line):
            table = found = header[1]
        else:
            found = f"{table}.{line.partition('=')[0].strip()}".lstrip(".")
        if found == key.partition("[")[0]:
            return number
    return None
