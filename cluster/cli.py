"""The `opencross` command."""

import click


@click.group()
def main() -> None:
    """A US-style options and stock exchange that anyone can run."""
