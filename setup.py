"""Compiles the hot path with mypyc. Everything else about the package is in pyproject.toml."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

# Paths are from opencross/. What runs only now and then stays interpreted, which keeps the build short.
# So does every module that defines a msgspec struct, which mypyc cannot compile.
COMPILED = {
    ".": "prices ticks",
    "_records": "batch commands decoder entries events flat lanes messagepack",
    "clients": "session",
    "sequencer": "node",
    "sequencer/log": "block",
    "sequencer/process": "shell",
    "sequencer/stream": "cursor follow serve submit",
    "risk": "arm core feedback intake lockstep node replay shard_events state",
    "risk/clearing": "account ledger money position securities",
    "risk/pretrade": "checks listings makers reservations",
    "matcher": "shard underlying",
    "matcher/book": "*",
    "matcher/rules": "*",
    "marketdata": "core history node",
    "gateway": "audience inbox native node permissions reports tcp",
    "cluster/inprocess": "engine",
    "cluster/load": "agents audit crowd driver link market",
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

    paths = [
        str(path)
        for folder, names in COMPILED.items()
        for name in names.split()
        for path in sorted(Path("opencross", folder).glob(f"{name}.py"))
        if path.stem != "__init__"
    ]
    # One group, so that every role reads and writes the records by native calls.
    built = mypycify(
        ["--config-file=", "--ignore-missing-imports", "--cache-dir=build/cache", *paths],
        opt_level="2",
        debug_level="0",
        group_name="opencross._compiled",
    )
    for extension in built:
        # Hidden symbols cannot be interposed, so the C compiler may inline one function into another.
        flags = ["-fvisibility=hidden", "-fno-plt"]
        if sys.platform == "linux":
            flags.append("-flto=auto")  # Only so that the one large file is compiled on every core.
        extension.extra_compile_args = [*extension.extra_compile_args, *flags]
        extension.extra_link_args = [*extension.extra_link_args, *flags, "-O2"]
    return built


setup(
    ext_modules=extensions() if should_compile() else [],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
