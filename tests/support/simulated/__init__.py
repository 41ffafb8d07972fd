"""The real nodes, cores and clients over a fake network, disk and clock. A seed decides everything."""

import random
from contextlib import closing, nullcontext
from unittest import mock

from opencross.gateway.limits import Limits
from opencross.gateway.rehearsal import Rehearsal
from simulated import checks, day
from simulated.faults import FAULTS, Storm
from simulated.world import World

__all__ = ["FAULTS", "simulate"]


def simulate(seed, faults=None, elaborate=False):
    """Returns a count of what the run came across. Each seed has its own few kinds of fault, unless given.

    An `elaborate` day has stops, auctions, spreads, fees and expiry too.
    """
    draw = random.Random(seed)
    if faults is None:
        faults = [name for name, share in FAULTS.items() if draw.random() < share]
    limits = Limits(orders_per_second=5 if "rate limit" in faults else 0)
    # The gateway then takes every block as it would a kill of a million orders.
    small = {"large_block_bytes": 0, "large_outcome_records": 1, "slice_records": 3}
    slices = mock.patch.multiple(Rehearsal, **small) if "slices" in faults else nullcontext()
    with slices, closing(World(draw, "migration" in faults, limits=limits)) as world:
        world.is_elaborate = elaborate
        storm = Storm(world, faults)
        day.set_up(world)
        for _ in range(draw.choice([10, 20, 40])):
            day.trade(world)
            storm.blow()
        storm.pass_over()
        day.wind_down(world)
        checks.check(world)
        return world.seen
