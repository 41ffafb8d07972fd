"""The commands that risk answers by itself: money, stock and rates."""

from typing import Final

from opencross import commands
from opencross._records.rare import Instruction, Recycle
from opencross.commands import Deliver, Transfer
from opencross.events import Event
from opencross.risk.clearing.deliveries import Deliveries
from opencross.risk.clearing.ledger import Ledger

COMMANDS: Final = frozenset(
    {
        *(commands.Deposit, commands.Holding, commands.Mark, commands.Fx, commands.Factor),
        *(Deliver, Transfer, Recycle, commands.Credit, commands.Settle),
    }
)


def clear(ledger: Ledger, deliveries: Deliveries, command: Instruction, pended: bool | None) -> list[Event]:
    """Applies one of `COMMANDS`. In a replay, `pended` is the verdict that a delivery was given."""
    if isinstance(command, (Deliver, Transfer)):
        deliveries.check(command)
        obstacle = deliveries.obstacle(command) if pended is None else "" if pended else None
        return [deliveries.complete(command) if obstacle is None else deliveries.pend(command, obstacle)]
    if isinstance(command, Recycle):
        return [deliveries.complete(deliveries.pending[command.id])]
    if isinstance(command, commands.Settle):
        return deliveries.drop_all() + ledger.settle()
    if isinstance(command, commands.Credit):
        deliveries.credit(command.id)
    elif isinstance(command, commands.Deposit):
        ledger.deposit(command)
    elif isinstance(command, commands.Holding):
        ledger.receive(command.by, ledger.stock(command.symbol, command.qty), command.qty)
    elif isinstance(command, commands.Mark):
        ledger.mark(command.symbol, command.price)
    elif isinstance(command, commands.Fx):
        ledger.fx.set_rate(command.rate)
        ledger.reconvert()
    elif isinstance(command, commands.Factor):
        ledger.fx.set_factor(command.factor, command.extreme)
        ledger.reconvert()
    return []
