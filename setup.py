"""Compiles the cores with mypyc. Everything else about the package is in pyproject.toml."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

# Calls within a group are native. The groups are compiled side by side.
GROUPS = {
    "matcher._core": ["matcher/*.py", "opencross/prices.py", "opencross/ticks.py"],
    "gateway._core": [
        "gateway/native.py",
        "gateway/node.py",
        "gateway/permissions.py",
        "gateway/reports.py",
        "gateway/views.py",
        "sequencer/block.py",
        "sequencer/cursor.py",
        "sequencer/follow.py",
        "sequencer/submit.py",
    ],
    "risk._core": ["risk/core.py", "risk/listings.py", "risk/node.py"],
}


def should_compile() -> bool:
    # An editable install is for changing the source, and a compiled module would hide the change.
    if "bdist_wheel" not in sys.argv or os.environ.get("OPENCROSS_INTERPRETED"):
        return False
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    headers = Path(sysconfig.get_path("include"), "Python.h")
    return shutil.which(compiler) is not None and headers.exists()


def extensions() -> list[Extension]:
    from mypyc.build import mypycify

    groups = [
        (sorted(str(path) for glob in globs for path in Path().glob(glob) if path.stem != "__init__"), name)
        for name, globs in GROUPS.items()
    ]
    paths = [path for group, _ in groups for path in group]
    return mypycify(["--config-file=", "--strict", *paths], opt_level="2", debug_level="0", separate=groups)


setup(
    ext_modules=extensions() if should_compile() else [],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
