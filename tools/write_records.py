"""Writes the readers and writers of the layouts in layouts.py to a file; with --check, compares it."""

import argparse
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_type_hints

from opencross import commands
from opencross._records import layouts
from opencross._records.batch import NAME_BYTES, PREFIX_BYTES

_INTEGER_BYTES = {"i32": 4, "u32": 4, "i64": 8}
_LENGTH_BYTES = 2
_PREAMBLE = '''"""Readers and writers of the flat records. `make records` writes this file from layouts.py."""

from typing import Final, final

from librt.strings import (
    read_i8, read_i32_le, read_i64_le, read_u16_le, read_u32_le,
    write_i32_le, write_i64_le, write_u16_le, write_u32_le
)
from mypy_extensions import i32, i64, u8, u16, u32

from opencross._records.batch import BatchReader, BatchWriter
from opencross.commands import Origin, Side, TimeInForce, TradeKind
'''


class Field(NamedTuple):
    name: str
    storage: str
    type: Any
    offset: int
    bit: int = 0

    def choices(self) -> list[str | None]:
        parts = get_args(self.type)
        return [None, *get_args(parts[0])] if type(None) in parts else list(parts)

    def table(self) -> str:
        return "_" + _snake_case(self.annotation().replace(" | ", "Or")).upper()

    def attribute(self) -> str:
        if self.storage == "flag":
            return f"_flags_{self.offset}"
        return f"_{self.name}" if self.storage in ("name", "choice") else self.name

    def loading(self) -> str:
        if self.storage in ("flag", "choice"):
            return f"i64(read_i8(data, at + {self.offset}))"
        return f"i64(read_{'i32' if self.storage == 'name' else self.storage}_le(data, at + {self.offset}))"

    def annotation(self) -> str:
        if self.storage == "choice":
            named = tuple(choice for choice in self.choices() if choice is not None)
            alias = next(name for name, value in vars(commands).items() if get_args(value) == named)
            return f"{alias} | None" if None in self.choices() else alias
        if self.storage == "name":
            return "str" if self.type is str else "str | None"
        return {"flag": "bool", "bytes": "bytes"}.get(self.storage, "i64")


class Record:
    def __init__(self, layout: type[layouts.Layout]) -> None:
        self.layout = layout
        self.name = _snake_case(layout.__name__)
        # One that only gives another's fields a new kind shares that one's reader.
        self.view = f"{layout.__mro__[-3].__name__}Record"
        self.fields: list[Field] = []
        self.size = PREFIX_BYTES  # Without the fields of any length.
        hints = get_type_hints(layout, include_extras=True)
        declared = [
            (name, hint) for name, hint in hints.items() if name not in layouts.Layout.__annotations__
        ]
        for name, hint in declared:
            type_, storage = get_args(hint)
            self._add(name, type_, storage, is_last=name == declared[-1][0])
        self.names = [field for field in self.fields if field.storage == "name"]
        self.texts = [field for field in self.fields if field.storage == "bytes"]
        others = [field for field in self.fields if field not in self.names + self.texts]
        self.terms = f"{layout.__name__}TermsRecord" if "has_terms" in hints else None
        if self.fields != self.names + others + self.texts:
            sys.exit(f"{layout.__name__}: names come first, and bytes last")

    def _add(self, name: str, type: Any, storage: str, is_last: bool) -> None:
        before = self.fields[-1] if self.fields else None
        if storage == "flag" and before is not None and before.storage == "flag" and before.bit < 7:
            self.fields.append(Field(name, storage, type, before.offset, before.bit + 1))
            return
        self.fields.append(Field(name, storage, type, self.size))
        # The record's size gives the length of its last field.
        sizes = {"name": NAME_BYTES, "flag": 1, "choice": 1, "bytes": 0 if is_last else _LENGTH_BYTES}
        self.size += (sizes | _INTEGER_BYTES)[storage]

    def reader(self) -> Iterator[str]:
        """Numbers are read together, which is cheap. The rest is worked out from them when asked for."""
        eager = [field for field in self.fields if field not in self.texts and field.bit == 0]
        yield f"@final\nclass {self.view}:"
        yield "    def __init__(self, reader: BatchReader) -> None:\n        self._reader: Final = reader"
        if self.terms:
            yield f"        self._terms = {self.terms}(reader)"
        yield from (f"        self.{field.attribute()}: i64 = 0" for field in eager)
        yield f"    def load(self) -> {self.view!r}:"
        if eager:
            yield "        data, at = self._reader.data, self._reader.at"
        yield from (f"        self.{field.attribute()} = {field.loading()}" for field in eager)
        yield "        return self"
        for field in self.fields:
            if field.storage in ("name", "choice", "flag", "bytes"):
                yield f"    @property\n    def {field.name}(self) -> {field.annotation()}:"
                yield from (f"        {line}" for line in self._reading(field))
        if self.terms:
            yield f"    @property\n    def terms(self) -> {self.terms!r}:"
            yield '        """Only if it `has_terms`. The reader stays where it is."""'
            yield "        reader, at = self._reader, self._reader.at"
            yield "        reader.move_to(reader.end)\n        self._terms.load()\n        reader.move_to(at)"
            yield "        return self._terms"

    def _reading(self, field: Field) -> Iterator[str]:
        if field.storage == "choice":
            yield f"return {field.table()}[self._{field.name}]"
        elif field.storage == "flag":
            yield f"return self.{field.attribute()} & {1 << field.bit} != 0"
        elif field.storage == "name" and field.type is str:
            yield f"return self._reader.names[self._{field.name}]"
        elif field.storage == "name":
            yield f"return None if self._{field.name} < 0 else self._reader.names[self._{field.name}]"
        else:
            lengths = [f"i64(read_u16_le(reader.data, reader.at + {each.offset}))" for each in self.texts]
            place = self.texts.index(field)
            end = "reader.end" if field is self.texts[-1] else f"start + {lengths[place]}"
            yield "reader = self._reader"
            yield f"start = {' + '.join([f'reader.at + {self.size}', *lengths[:place]])}"
            yield f"return reader.data[start:{end}]"

    def writer(self) -> Iterator[str]:
        parameters = "".join(f", {field.name}: {field.annotation()}" for field in self.fields)
        size = " + ".join([str(self.size), *(f"i32(len({field.name}))" for field in self.texts)])
        yield f"    def {self.name}(self, lanes: i64{parameters}) -> None:"
        yield (
            f"        self.note_head({size}, lanes)"
            if self.layout.is_head
            else "        self.note_lanes(lanes)"
        )
        yield "        data = self.data"
        yield f"        write_i32_le(data, {size})"
        yield f"        write_u16_le(data, u16({self.name.upper()} | lanes << 8))"
        yield from (f"        {line}" for field in self.fields for line in self._writing(field))
        yield from (f"        data.write({field.name})" for field in self.texts)

    def _writing(self, field: Field) -> Iterator[str]:
        if field.storage == "name":
            yield f"write_i32_le(data, self.{'place' if field.type is str else 'maybe_place'}({field.name}))"
        elif field.storage == "choice":
            yield f"data.append({field.table()}_PLACES[{field.name}])"
        elif field.storage == "flag" and field.bit == 0:
            alike = [each for each in self.fields if each.offset == field.offset]
            yield f"data.append({' | '.join(f'u8({each.name}) << {each.bit}' for each in alike)})"
        elif field.storage == "bytes" and field is not self.texts[-1]:
            yield f"write_u16_le(data, u16(len({field.name})))"
        elif field.storage in _INTEGER_BYTES:
            value = field.name if field.storage == "i64" else f"{field.storage}({field.name})"
            yield f"write_{field.storage}_le(data, {value})"


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower()


def source() -> Iterator[str]:
    declared = [each for each in vars(layouts).values() if isinstance(each, type) and hasattr(each, "kind")]
    records = [Record(layout) for layout in declared]
    with_fields = [record for record in records if record.fields]
    yield _PREAMBLE
    yield from (f"{record.name.upper()}: Final = {record.layout.kind}" for record in records)
    heads = [record.layout.kind for record in records if record.layout.is_head]
    if heads != list(range(1, len(heads) + 1)):
        sys.exit("the heads' kinds count from 1")
    yield f"LAST_HEAD: Final = {heads[-1]}\n"
    names = {record.layout.kind: len(record.names) for record in records}
    yield f"_NAME_COUNTS: Final = {names}"
    kinds = max(names) + 1
    yield f"_NAMES_BY_KIND: Final = bytes([_NAME_COUNTS.get(kind, 0) for kind in range({kinds})])"
    tables = {each.table(): each for record in records for each in record.fields if each.storage == "choice"}
    for table, field in tables.items():
        yield f"{table}: Final[list[{field.annotation()}]] = {field.choices()}"
        yield f"{table}_PLACES: Final = {{choice: place for place, choice in enumerate({table})}}"
    for record in with_fields:
        if record.layout.__base__ is layouts.Layout:
            yield from record.reader()
    yield "@final\nclass Reader(BatchReader):"
    yield '    """`kind` says which view fits the record. A view is good until the reader moves."""'
    yield "    def __init__(self) -> None:\n        super().__init__()"
    yield from (f"        self._{record.name}: Final = {record.view}(self)" for record in with_fields)
    for record in with_fields:
        yield f"    @property\n    def {record.name}(self) -> {record.view}:"
        yield f"        return self._{record.name}.load()"
    yield "@final\nclass Writer(BatchWriter):"
    yield '''    def copy(self, source: BatchReader, lanes: i64, symbol: str | None = None) -> None:
        """The record that `source` stands on. A `symbol` takes the place of its first name."""
        if source.kind <= LAST_HEAD:
            self.note_head(source.end - source.at, lanes)
        else:
            self.note_lanes(lanes)
        self.copy_record(source, lanes, _NAMES_BY_KIND[source.kind], symbol)'''
    for record in records:
        yield from record.writer()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("path", type=Path)
    arguments = parser.parse_args()
    formatter = [sys.executable, "-m", "ruff", "format", "-"]
    text = subprocess.check_output(formatter, input="\n".join(source()), text=True)
    if not arguments.check:
        arguments.path.write_text(text)
    elif arguments.path.read_text() != text:
        sys.exit(f"{arguments.path} does not match layouts.py; run: make records")


if __name__ == "__main__":
    main()
