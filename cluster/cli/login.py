"""`opencross login`."""

import click

from opencross.cluster.cli.common import data_option
from opencross.cluster.run.datadir import OPERATOR, DataDir
from opencross.protocol import Role


@click.command()
@data_option
@click.argument("id")
@click.option(
    "--role", type=click.Choice(["trader", "maker", "operator"]), help="Default: its last role, or trader."
)
@click.option("--drop-copy-of", "copy_of", metavar="ID", help="Make it a FIX drop copy of that participant.")
@click.option("--keep-connections", is_flag=True, help="Let the connections that it has now stay.")
@click.option("--revoke", is_flag=True, help="Take its secret away, and give it none.")
def login(
    data: DataDir, id: str, role: Role | None, copy_of: str | None, keep_connections: bool, revoke: bool
) -> None:
    """Give a participant a new secret and print it. Its connections are ended."""
    if revoke and (role or copy_of or keep_connections):
        raise click.UsageError("--revoke goes with no option but --data")
    if revoke and id == OPERATOR:
        raise click.UsageError(f"{OPERATOR!r} cannot be revoked; without --revoke, it gets a new secret")
    if id == OPERATOR and (role not in (None, "operator") or copy_of):
        raise click.UsageError(f"the name {OPERATOR!r} is kept for the operator")
    if id in data.market.saved().shown.logins:
        raise click.UsageError(f"the name {id!r} is the background market's")
    try:
        if revoke:
            data.logins.revoke(id)
            return
        copy_of = copy_of or (None if role else data.logins.copy_of(id))
        role = role or ("operator" if id == OPERATOR else data.logins.role(id)) or "trader"
        secret = data.logins.issue({id: role}, copy_of, keep_connections)[id]
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if id == OPERATOR:
        data.save_operator_secret(secret)
    click.echo(secret)
