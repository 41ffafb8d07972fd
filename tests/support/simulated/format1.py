"""A journal that release 0.1.0 left when it crashed, and what that release found in it."""

import tarfile
from functools import cache

from upgrade import FIXTURES, load_expected


@cache
def journal():
    with tarfile.open(FIXTURES / "crashed" / "data.tar.xz") as archive:
        return archive.extractfile("venue/journal/00000000000000000001.log").read()


@cache
def expected():
    return load_expected("crashed")
