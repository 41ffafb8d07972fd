"""`opencross init`."""

from importlib.resources import files

import click

from opencross.cluster.cli.common import write_lines
from opencross.cluster.files.text import InputError


@click.command()
@click.argument("file", default="opencross.toml")
@click.option("--force", is_flag=True, help="Overwrite FILE.")
def init(file: str, force: bool) -> None:
    """Write a commented configuration to FILE, by default opencross.toml. - is standard output."""
    text = (files("opencross.cluster.cli") / "opencross.toml").read_bytes()
    if file == "-":
        write_lines([text])
        return
    try:
        with open(file, "wb" if force else "xb") as out:
            out.write(text)
    except FileExistsError:
        raise InputError.at(file, None, "this file exists; --force overwrites it") from None
    click.echo(f"wrote {file}; start it with: opencross up --data venue --config {file}", err=True)
