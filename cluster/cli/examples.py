"""`opencross examples`."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

import click

from opencross.cluster.cli.common import printable


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
def examples(folder: Path | None) -> None:
    """List the examples, or copy them into DIR. A file that is already there is left as it is."""
    shipped = [file for file in (files("opencross") / "examples").iterdir() if _is_example(file)]
    shipped.sort(key=lambda file: file.name)
    if folder is None:
        for file in shipped:
            title = file.read_text("utf-8").partition("\n")[0].strip('#" ')
            click.echo(f"{file.name:<26}{title}")
        click.echo("copy them out with: opencross examples DIR", err=True)
        return
    folder.mkdir(parents=True, exist_ok=True)
    for file in shipped:
        target = folder / file.name
        outcome = f"wrote {target}" if _create(target, file.read_bytes()) else f"kept {target}, which exists"
        click.echo(printable(outcome), err=True)


def _is_example(file: Traversable) -> bool:
    return file.name.endswith((".py", ".jsonl"))


def _create(path: Path, content: bytes) -> bool:
    try:
        with path.open("xb") as out:
            out.write(content)
    except FileExistsError:
        return False
    except OSError:
        path.unlink(missing_ok=True)  # Or the next run would keep half a file, as the user's own.
        raise
    return True
