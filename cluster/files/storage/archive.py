"""Finds the one file that matters in a zip archive."""

import re
from pathlib import PurePosixPath
from typing import IO, Final
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from opencross.cluster.files.errors import InputError, listed

_CLUTTER: Final = re.compile(r"(^|/)(__macosx/|\.[^/]*$|~\$|thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)
# The last four come with each of Databento's downloads.
_PAPERS: Final = re.compile(
    r"read[ _-]?me|licen[cs]e|\.(md|pdf|html?)$|^(manifest|metadata|condition|symbology)\.", re.IGNORECASE
)
_WORKBOOK_PARTS: Final = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_ENCRYPTED: Final = 1


def open_archive(path: str, file: IO[bytes]) -> ZipFile:
    try:
        return ZipFile(file)
    except (BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError.at(
            path, None, f"the zip archive or workbook is cut short or damaged ({error})"
        ) from None


def is_workbook(archive: ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def choose_member(path: str, archive: ZipFile, wanted: str | None, prefer: str | None) -> ZipInfo:
    files = [each for each in archive.infolist() if not _CLUTTER.search(each.filename)]
    if not files:
        raise InputError.at(path, None, "this zip archive holds no file")
    if wanted is not None:
        found = [each for each in files if each.filename == wanted]
        found = found or [each for each in files if base_name(each).lower() == wanted.lower()]
    else:
        found = [each for each in files if not _PAPERS.search(base_name(each))] or files
        if prefer is not None:
            found = [each for each in found if re.search(prefer, base_name(each), re.IGNORECASE)] or found
    if len(found) != 1:
        names = listed([each.filename for each in found or files])
        cause = "several files" if found else f"no {wanted!r}"
        raise InputError.at(path, None, f"this zip archive holds {cause}; give --member with one of {names}")
    return found[0]


def open_member(path: str, archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED:
        raise InputError.at(path, None, "this zip archive has a password; unpack it first")
    # Under the other methods, zipfile unpacks without bound in a single read.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError.at(path, None, "this zip archive is not packed with Deflate; unpack it first")
    try:
        return archive.open(member)
    except (BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError.at(path, None, f"the zip archive is damaged ({error})") from None


def base_name(member: ZipInfo) -> str:
    return PurePosixPath(member.filename).name
