"""Compiles the cores with mypyc. Everything else about the package is in pyproject.toml."""

import multiprocessing
import os
import shutil
import sys
import sysconfig
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from setuptools import Extension, setup

_SEQUENCER = "log/block stream/cursor stream/follow log/log node log/segment process/shell stream/submit"
_RISK = (
    "clearing/account pretrade/checks core hearing clearing/ledger pretrade/listings pretrade/makers "
    "clearing/money node clearing/position pretrade/reservations clearing/securities"
)
# A snapshot module holds msgspec structs, which mypyc cannot compile.
_INTERPRETED = {"__init__", "snapshot"}
# Calls within a group are native. The groups are compiled side by side. Their libraries go in `opencross`,
# so that a user's own matcher.py or cluster.py cannot hide one from the client.
GROUPS = {
    "opencross._matcher": ["matcher/**/*.py", "opencross/prices.py", "opencross/ticks.py", "risk/arm.py"],
    "opencross._gateway": [
        "gateway/native.py",
        "gateway/node.py",
        "gateway/permissions.py",
        "gateway/reports.py",
        "gateway/views.py",
        "gateway/tcp.py",
    ],
    "opencross._marketdata": [
        "marketdata/core.py",
        "marketdata/history.py",
        "marketdata/node.py",
        "marketdata/source.py",
    ],
    "opencross._cluster": [
        "cluster/load/agents.py",
        "cluster/load/audit.py",
        "cluster/load/crowd.py",
        "cluster/load/driver.py",
        "cluster/load/link.py",
        "cluster/load/market.py",
        "opencross/clients/session.py",
    ],
    "opencross._sequencer": [f"sequencer/{name}.py" for name in _SEQUENCER.split()],
    "opencross._risk": [f"risk/{name}.py" for name in _RISK.split()],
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

    # One mypyc run for each group: its own separate mode gives up the whole-program optimisations.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        runs = []
        for group, globs in GROUPS.items():
            paths = sorted(
                str(path)
                for glob in globs
                for path in Path("opencross").glob(glob.removeprefix("opencross/"))
                if path.stem not in _INTERPRETED
            )
            folder = f"build/{group}"
            arguments = ["--config-file=", "--ignore-missing-imports", f"--cache-dir={folder}/cache", *paths]
            runs.append(
                pool.submit(
                    mypycify, arguments, opt_level="2", debug_level="0", group_name=group, target_dir=folder
                )
            )
        built = [extension for run in runs for extension in run.result()]
    for extension in built:
        # Hidden symbols cannot be interposed, so the C compiler may inline one core function into another.
        extension.extra_compile_args = [*extension.extra_compile_args, "-fvisibility=hidden", "-fno-plt"]
    return built


setup(
    ext_modules=extensions() if should_compile() else [],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
