"""The `opencross` command. Each subcommand's module is imported only when it is used."""

import importlib
import os
import sys
from typing import Any, Final

import click

from opencross._records.errors import BadBatch
from opencross._records.rare import UnknownRules
from opencross.cluster.files.text import InputError
from opencross.cluster.run.errors import ClusterError
from opencross.errors import OpencrossError
from opencross.sequencer.log.segment import DamagedLog

_MODULES: Final = {
    "demo": "demo",
    "init": "init",
    "examples": "examples",
    "up": "lifecycle",
    "down": "lifecycle",
    "status": "lifecycle",
    "login": "login",
    "send": "scenario",
    "feed": "feed",
    "market": "market",
    "trade": "trade",
    "load": "load",
    "run": "scenario",
    "simulate": "simulate",
    "study": "study",
    "explain": "research",
    "diff": "research",
    "journal": "journal",
    "statement": "journal",
    "backup": "backup",
    "restore": "backup",
    "convert": "convert",
    "factor": "factor",
    "node": "deploy",
    "key": "deploy",
    "compose": "deploy",
}


class _Failure(click.ClickException):
    def __init__(self, error: Exception, exit_code: int) -> None:
        super().__init__(str(error))
        self.exit_code = exit_code  # type: ignore[misc]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"opencross.cluster.cli.{_MODULES[cmd_name]}"), cmd_name
        )
        # click would cut the summary to one line, and so in the middle of its sentence.
        command.short_help = command.get_short_help_str(sys.maxsize)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has what it wanted. Python would complain again as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (DamagedLog, BadBatch, UnknownRules) as error:
            raise _Failure(error, 1) from None
        except (InputError, ClusterError, OpencrossError, OSError) as error:
            raise _Failure(error, 2) from None
        except KeyboardInterrupt:
            ctx.exit(130)


def _print_version(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from opencross.cluster.cli.version import version

        click.echo(version())
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version", is_flag=True, expose_value=False, callback=_print_version, help="Show the version and build."
)
def main() -> None:
    """A US-style options and stock exchange that anyone can run."""
