"""`opencross market`."""

import click

from opencross.cluster.cli.common import Amount, data_option, json_option, printable
from opencross.cluster.research.overrides import read_shock
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.market.steering import market_state, steer
from opencross.codec import to_json


@click.command()
@data_option
@click.option(
    "--volatility",
    type=Amount(0, 100),
    metavar="X",
    help="How fast the stocks move: 1 is as the options' prices imply, 2 is twice that, and 0 is still.",
)
@click.option(
    "--shock", "shocks", multiple=True, metavar="SYMBOL:PERCENT", help="Move a stock at once, as in SPY:-5."
)
@click.option("--pause", is_flag=True, help="Hold the market still. Its quotes stay.")
@click.option("--resume", is_flag=True, help="End a pause.")
@json_option
def market(
    data: DataDir, volatility: float | None, shocks: tuple[str, ...], pause: bool, resume: bool, as_json: bool
) -> None:
    """Steer the background market, and show its state."""
    if pause and resume:
        raise click.UsageError("give --pause or --resume, not both")
    try:
        moves = [read_shock(shock) for shock in shocks]
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--shock") from None
    if volatility is not None or moves or pause or resume:
        state = steer(data, volatility, moves, pause if pause or resume else None)
    else:
        state = market_state(data)
    if as_json:
        click.echo(to_json(state))
        return
    click.echo(f"the market is {state.summary()}")
    for symbol, price in state.stocks.items():
        click.echo(printable(f"{symbol:<12}{price:>12,.2f}"))
