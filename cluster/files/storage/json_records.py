"""Finds the records in a JSON document, wherever its writer nested them.

A record's own fields keep their names, dotted where they are nested. It also gets:

- `index`: its key, where records are keyed by data, such as a date or an option's symbol;
- `parent.NAME`: each value of the objects around it, the nearest winning;
- `json.path`: the keys that lead to it, such as `calls`.
"""

import re
from collections.abc import Iterator
from typing import Any, Final

from opencross.cluster.files.cells import dotted, is_unnamed, to_cell

MAX_DEPTH: Final = 32
TOO_DEEP: Final = f"JSON may be nested at most {MAX_DEPTH} deep"

Record = dict[str, str]

# Lists of objects that are not the table's records: pandas' and Nasdaq.com's descriptions of it, and what
# a contract delivers at Schwab, Alpaca and Polygon.
_ASIDES: Final = {"schema", "filterlist", "optiondeliverableslist", "deliverables", "additional_underlyings"}
_INLINE: Final = {"levels"}  # Databento's levels of the book belong to the record that holds them.
_HEADINGS: Final = ("columns", "column_names", "fields", "headers")
_DATA_KEY: Final = re.compile(r"^-?[0-9][-0-9.:/+TZ ]*$|[0-9]{6}|[0-9]{4}-[0-9]{2}-|^\(.*[0-9].*\)$")
_MAX_INHERITED: Final = 200


def find_records(document: Any) -> Iterator[Record]:
    """Raises ValueError if the document is too deep, or its columns are ragged."""
    return _records(document, (), {}, listed=False)


def _records(value: Any, path: tuple[str, ...], around: Record, listed: bool) -> Iterator[Record]:
    if len(path) > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if isinstance(value, list):
        if path and not path[-1] and not any(map(_is_nested, value)):
            yield _placed({str(number): to_cell(each) for number, each in enumerate(value)}, path, around)
        else:
            for each in value:
                yield from _records(each, (*path, ""), around, listed=True)
    elif not isinstance(value, dict):
        yield _placed({"0": to_cell(value)}, path, around)
    elif not listed and _is_keyed(value) and not _is_headless(value):
        for key, each in value.items():
            if isinstance(each, list) and not any(map(_is_nested, each)):
                each = dict(enumerate(each))
            if isinstance(each, list) or (isinstance(each, dict) and _is_keyed(each)):
                yield from _records(each, (*path, key), around, listed=False)
            else:
                fields = each if isinstance(each, dict) else {"value": each}
                yield from _object(
                    {"index": key} | {str(k): v for k, v in fields.items()}, path, around, True
                )
    else:
        yield from _object(value, path, around, listed)


def _object(value: dict[str, Any], path: tuple[str, ...], around: Record, listed: bool) -> Iterator[Record]:
    if not listed and (table := _split(value) or _by_columns(value)):
        records, rest = table
        around = _inherit(around, _flatten(rest, "", len(path), []))
        for record in records:
            yield _placed(_flatten(record, "", len(path), None), path, around)
        return
    if not listed and len(value) == 1 and _is_nested(only := next(iter(value.values()))):
        yield from _records(only, (*path, *value), around, listed=False)
        return
    tables: list[tuple[str, Any]] = []
    fields = _flatten(value, "", len(path), tables, listed)
    if not tables:
        yield _placed(fields, path, around)
        return
    around = _inherit(around, fields)
    for name, each in tables:
        yield from _records(each, (*path, name), around, listed=False)


def _flatten(
    value: dict[str, Any], prefix: str, depth: int, tables: list[tuple[str, Any]] | None, listed: bool = False
) -> Record:
    """An object's plain values. What holds records of its own goes to `tables`."""
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    fields = {}
    for key, each in value.items():
        name = prefix + key
        if not _is_nested(each):
            fields[name] = to_cell(each)
        elif key.lower() in _ASIDES or not each:
            continue
        elif isinstance(each, list) and not any(map(_is_nested, each)):
            fields[name] = " ".join(map(to_cell, each[:10]))
        elif tables is not None and key not in _INLINE and _holds_records(each, listed):
            tables.append((name, each))
        else:
            inner = each if isinstance(each, dict) else {str(number): v for number, v in enumerate(each)}
            fields |= _flatten(inner, f"{name}.", depth + 1, tables, listed)
    return fields


def _holds_records(value: list[Any] | dict[str, Any], listed: bool) -> bool:
    if isinstance(value, list):
        return True
    if _is_keyed(value):
        return not listed or any(map(_is_nested, value.values()))
    return not listed and bool(_split(value) or _by_columns(value))


_Found = tuple[Iterator[dict[str, Any]], dict[str, Any]]
"""A table's records, and what else the object holds."""


def _split(value: dict[str, Any]) -> _Found | None:
    """Headings in one list and rows in another, as in pandas' orient `split`."""
    key, rows = next((key for key in _HEADINGS if isinstance(value.get(key), list)), None), value.get("data")
    if key is None or not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        return None
    names = [_heading(each.get("name") if isinstance(each, dict) else each) for each in value[key]]
    if len(set(names)) < len(names):
        raise ValueError("two columns have one name")
    if any(len(row) != len(names) for row in rows):
        raise ValueError(f"there are {len(names)} columns, and a row of another length")
    index = value.get("index")
    labels = list(map(_heading, index)) if isinstance(index, list) and len(index) == len(rows) else []
    records = (dict(zip(names, row, strict=True)) for row in rows)
    return _indexed(labels, records), {k: v for k, v in value.items() if k not in (key, "data", "index")}


def _by_columns(value: dict[str, Any]) -> _Found | None:
    """Each column as a list, or as an object by row, as in pandas' orient `columns`."""
    lists = {key: each for key, each in value.items() if isinstance(each, list)}
    if len(lists) > max(1, len(value) // 2) and not any(_is_nested(v) for c in lists.values() for v in c):
        if len(set(map(len, lists.values()))) > 1:
            return None
        records = (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
        return records, {key: each for key, each in value.items() if key not in lists}
    columns = list(value.values())
    if not columns or not all(isinstance(each, dict) and _is_keyed(each) for each in columns):
        return None
    if any(each.keys() != columns[0].keys() for each in columns):
        return None
    if any(all(map(_is_nested, each.values())) for each in columns) and not is_unnamed(list(columns[0])):
        return None  # Such as calls and puts, each by expiry.
    names, labels = list(map(_heading, value)), list(columns[0])
    records = ({name: each[label] for name, each in zip(names, columns, strict=True)} for label in labels)
    return _indexed(labels, records), {}


def _indexed(labels: list[str], records: Iterator[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    if is_unnamed(labels):
        return records
    return ({"index": label} | record for label, record in zip(labels, records, strict=True))


def _heading(label: Any) -> str:
    """pandas writes a column of several levels as a list, or as the text of a tuple."""
    if isinstance(label, str) and label.startswith("('"):
        label = re.findall(r"'([^']*)'", label)
    return dotted(label) if isinstance(label, list) else to_cell(label)


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether the keys are data, and not the names of fields."""
    return bool(value) and all(map(_DATA_KEY.search, value))


def _is_headless(value: dict[str, Any]) -> bool:
    """Whether the keys number the columns of a table that has no header, or the cells of one of its rows."""
    first = next(iter(value.values()))
    return is_unnamed(list(value)) and (
        not _is_nested(first) or (isinstance(first, dict) and _is_keyed(first))
    )


def _inherit(around: Record, fields: Record) -> Record:
    outermost_first = sorted(fields, key=lambda name: name.count("."))[:_MAX_INHERITED]
    return around | {f"parent.{name}": fields[name] for name in outermost_first}


def _placed(fields: Record, path: tuple[str, ...], around: Record) -> Record:
    if "0" in fields and is_unnamed(list(fields)):
        return fields
    keys = "/".join(filter(None, path))
    return fields | around | ({"json.path": keys} if keys else {})
