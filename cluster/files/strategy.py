"""Finds a user's agent by `module:Class` or `file.py:Class`."""

import importlib
import importlib.util
import sys
from inspect import signature
from pathlib import Path
from types import ModuleType

from opencross.cluster.files.text import InputError
from opencross.codec import clip, nearest
from opencross.simulation.agent import Agent


def load_agent(spec: str) -> Agent:
    """Makes one, with no arguments. A fault in the user's own code keeps its traceback."""
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{clip(spec)!r} is not of the form file.py:Class or module:Class")
    module = _from_file(Path(source)) if source.endswith(".py") else _imported(source)
    kinds = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Agent) and value is not Agent
    }
    if name not in kinds:
        hint = f"; the nearest is {nearest(name, kinds)!r}" if kinds else ""
        raise InputError.at(source, None, f"no subclass of opencross.Agent is named {clip(name)!r}{hint}")
    try:
        signature(kinds[name]).bind()
    except TypeError as error:
        raise InputError.at(source, None, f"{name} must be made with no arguments: {error}") from None
    return kinds[name]()


def _from_file(path: Path) -> ModuleType:
    """It may import the files beside it, as a script may."""
    if not path.is_file():
        raise InputError.at(str(path), None, "there is no such file")
    path, name = path.resolve(), path.stem
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    _search(path.parent)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    # Registered, so that its classes can be pickled.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _imported(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError.at(clip(name), None, "this is neither a module's name nor a file that ends in .py")
    _search(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError.at(name, None, "there is no such module") from None


def _search(folder: Path) -> None:
    """Last, so that a user's `random.py` cannot take the place of a module that we import later."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
