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
    "marketdata._core": [
        "marketdata/core.py",
        "marketdata/history.py",
        "marketdata/node.py",
        "marketdata/source.py",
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

    built = []
    # One call for each group: mypyc's own separate mode gives up its whole-program optimisations.
    for name, globs in GROUPS.items():
        paths = sorted(str(path) for glob in globs for path in Path().glob(glob) if path.stem != "__init__")
        built += mypycify(["--config-file=", *paths], opt_level="2", debug_level="0", group_name=name)
    for extension in built:
        # Hidden symbols cannot be interposed, so the C compiler may inline one core function into another.
        extension.extra_compile_args = [*extension.extra_compile_args, "-fvisibility=hidden", "-fno-plt"]
    return built


setup(
    ext_modules=extensions() if should_compile() else [],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
