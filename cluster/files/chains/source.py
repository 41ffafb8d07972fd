"""A chain's table. Besides the usual storages it may be DBN, which is read as Databento's own CSV."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Final

from opencross.cluster.files.chains.entry import Hints
from opencross.cluster.files.errors import InputError, Position
from opencross.cluster.files.stream import Stream, open_stream
from opencross.cluster.files.table import Row, Table, read_table

if TYPE_CHECKING:
    from pandas import DataFrame

_DBN: Final = b"DBN"
_CHUNK: Final = 1 << 16


@contextmanager
def chain_table(source: "str | DataFrame", hints: Hints) -> Iterator[Table]:
    if not isinstance(source, str):
        yield read_table(source)
        return
    with open_stream(source, hints.member) as stream:
        head = stream.head(4)
        if head[:3] == _DBN and head[3:] < b"\t":  # Then comes its version, where text would go on.
            rows = enumerate(csv.reader(_transcoded(stream)))
            records = (Row(Position.of("record", number), cells) for number, cells in rows)
            yield Table(source, stream.stored("DBN"), "point", records)
        else:
            yield read_table(stream, sheet=hints.sheet)


def _transcoded(stream: Stream) -> Iterator[str]:
    from databento_dbn import Compression, DBNError, Encoding, Transcoder

    text = io.BytesIO()
    try:
        transcoder = Transcoder(text, Encoding("csv"), Compression("none"), pretty_px=False, map_symbols=True)
        while chunk := stream.read(_CHUNK):
            transcoder.write(chunk)
            transcoder.flush()
            yield from text.getvalue().decode(errors="replace").splitlines()
            text.seek(0)
            text.truncate()
        if transcoder.buffer():
            raise InputError.at(stream.path, None, "the DBN data is cut short")
    except (DBNError, ValueError) as error:
        raise InputError.at(stream.path, None, f"the DBN data cannot be read ({error})") from None
