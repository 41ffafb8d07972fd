"""Which opencross this is."""

from importlib import metadata, util


def build() -> str:
    """Either "compiled" or "interpreted"."""
    spec = util.find_spec("opencross.matcher.book.book")
    return "interpreted" if spec is None or str(spec.origin).endswith(".py") else "compiled"


def version() -> str:
    return f"opencross {metadata.version('opencross')} ({build()})"
