"""Compiles the hot path with mypyc. Everything else about the package is in pyproject.toml."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Paths are from opencross/. What runs only now and then stays interpreted, which keeps the build short.
# So does every module that defines a msgspec struct, which mypyc cannot compile.
COMPILED = {
    ".": "frames prices ticks",
    "_records": "batch commands decoder entries events flat lanes messagepack names",
    "clients": "session",
    "sequencer": "clock journal node",
    "sequencer/log": "block log segment",
    "sequencer/process": "shell",
    "sequencer/stream": "cursor follow serve submit",
    "risk": "arm checkpointer core feedback intake lockstep node queries replay shard_events state",
    "risk/clearing": "account basis fills ledger money payoff position profit securities spreads",
    "risk/expiry": "assignment booking run",
    "risk/pretrade": "checks guards listings makers offers quoting reservations tickets",
    "matcher": "event_log history node open_orders shard underlying",
    "matcher/book": "*",
    "matcher/rules": "*",
    "matcher/rules/complex": "book fills guard knapsack legging resting split strategy taking",
    "marketdata": "core history nbbo node source ticker",
    "gateway": "audience inbox native node permissions process reports resent seats tcp",
    "simulation": "simulator",
    "simulation/agents": "instrument",
    "simulation/statistics": "recording",
    "cluster/inprocess": "engine publisher venue",
    "cluster/load": "agents audit crowd driver link market",
}
# A definition, in mypyc's C, of a module's start-up code or of a wrapper through which Python calls in.
_GLUE = re.compile(
    r"^(?=\w[^\n(;]*\b(CPyDef_\w+_top_level__|CPyExec_\w+|CPyInit_\w+|CPyPy_\w+|(?!CPyDef)\w+_[gs]et_\w+)\(.*\)\s\{)",
    re.MULTILINE,
)
# The modules that a shard's core uses. mypyc's own runtime goes with them.
_SHARD = re.compile(
    r"_compiled|___(batch|flat|lanes|names|ticks|arm|matcher___(book|rules|shard|underlying))"
)
# Optimising takes most of the build's time. It pays in a shard; the other roles spend theirs inside CPython.
_GCC_FLAGS = {
    "shard": ["-finline-limit=400", "--param=inline-unit-growth=100"],
    "rest": ["-O1"],
}
COMPILER = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]


def is_gcc() -> bool:
    return (
        "Free Software Foundation"
        in subprocess.run([COMPILER, "--version"], capture_output=True, text=True).stdout
    )


def should_compile() -> bool:
    # An editable install is for changing the source, and a compiled module would hide the change.
    if "bdist_wheel" not in sys.argv or os.environ.get("OPENCROSS_INTERPRETED"):
        return False
    headers = Path(sysconfig.get_path("include"), "Python.h")
    return shutil.which(COMPILER) is not None and headers.exists()


def extensions() -> list[Extension]:
    from mypyc.build import mypycify

    paths = [
        str(path)
        for folder, names in COMPILED.items()
        for name in names.split()
        for path in sorted(Path("opencross", folder).glob(f"{name}.py"))
        if path.stem != "__init__"
    ]
    # A build has no NumPy or pandas, so the modules that stay interpreted cannot be type-checked here.
    lenient = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    # One group, so that every role reads and writes the records by native calls.
    built = mypycify(
        [*lenient, "--cache-dir=build/cache", *paths],
        opt_level="2",
        debug_level="0",
        multi_file=True,
        group_name="opencross._compiled",
    )
    library = built[0]
    # Hidden symbols cannot be interposed, so the C compiler may inline one function into another.
    flags = ["-fvisibility=hidden", "-fno-plt", "-w"]
    # It inlines only within a file. So what a shard runs is one file, and the rest is compiled beside it.
    shard = [path for path in library.sources if _SHARD.search(path) or "__native" not in path]
    rest = [path for path in library.sources if path not in shard]
    library.sources = [joined("build/shard.c", shard)]
    library.sources += [joined(f"build/rest-{part}.c", rest[part::3]) for part in range(3)]
    library.include_dirs = [*library.include_dirs, "build/opencross"]
    library.extra_compile_args = [*library.extra_compile_args, *flags]
    return built


def joined(name: str, sources: list[str]) -> str:
    text = "".join(Path(source).read_text() for source in sources)
    if is_gcc():
        # Half of the code is glue, and optimising that would only make the build slow.
        text = _GLUE.sub('__attribute__((optimize("O0"))) ', text)
    Path(name).write_text(text)
    return name


class SideBySide(build_ext):
    """Compiles the files of one extension at the same time."""

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile

        def compile_one(source: str, options: dict) -> str:
            group = Path(source).stem.partition("-")[0]
            if Path(source).parent.name == "build" and group in _GCC_FLAGS and is_gcc():
                flags = [*options["extra_postargs"], *_GCC_FLAGS[group]]
                flags += shlex.split(os.environ.get("CFLAGS", ""))  # The builder's own come last, and so win.
                options = options | {"extra_postargs": flags}
            return compile_files([source], **options)[0]

        def compile_all(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor() as pool:
                return list(pool.map(compile_one, sources, [options] * len(sources)))

        self.compiler.compile = compile_all
        super().build_extensions()


setup(
    ext_modules=extensions() if should_compile() else [],
    cmdclass={"build_ext": SideBySide},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
