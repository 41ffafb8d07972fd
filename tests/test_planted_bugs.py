"""The simulation must catch a bug of each kind that it is there to catch."""

import pytest
from fakes import FakeFile
from simulated import simulate
from simulated.market import CAPPED

from opencross._records import format1
from opencross.cluster.cli.version import version
from opencross.gateway.fix.store import Store
from opencross.matcher import node as matcher
from opencross.matcher.event_log import EventLog
from opencross.risk.takeover import Takeover
from opencross.sequencer.clock import JournalClock
from opencross.sequencer.log import block
from opencross.sequencer.stream.serve import LogServer
from opencross.sequencer.stream.submit import Sender
from opencross.sequencer.stream.wire import NEVER, Follow

pytestmark = pytest.mark.skipif("(compiled)" in version(), reason="compiled code cannot be patched")


def after(patch, owner, name, spoil):
    """`spoil` is given what the function returns, and then its arguments."""
    function = getattr(owner, name)

    def spoilt(*arguments):
        result = function(*arguments)
        spoil(result, *arguments)
        return result

    patch.setattr(owner, name, spoilt)


def journal_is_not_synced(patch):
    patch.setattr(FakeFile, "sync", lambda _: None)


def risk_forgets_the_sessions(patch):
    after(patch, Takeover, "finish", lambda _, takeover: takeover.replay.state.sessions.clear())


def nothing_is_sent_again(patch):
    patch.setattr(Sender, "step", lambda *_: NEVER)


def a_follower_that_fell_silent_is_not_taken_back(patch):
    receive = LogServer.receive

    def deaf(server, peer, message):
        if not isinstance(message, Follow) or message.rewind or server._find(peer, message.channel):
            receive(server, peer, message)

    patch.setattr(LogServer, "receive", deaf)


def checksums_are_not_checked(patch):
    patch.setattr(block, "crc32", lambda _: 0)


def events_that_do_not_fit_are_dropped(patch):
    patch.setattr(EventLog, "append", EventLog._write)


def the_journal_keeps_the_wall_clock(patch):
    patch.setattr(JournalClock, "read", lambda clock, _: clock._wall())


def a_checkpoint_forgets_arm(patch):
    def forget(shard, *_):
        for underlying in shard.underlyings.values():
            underlying.arm.counters.clear()

    after(patch, matcher, "restore", forget)


def a_checkpoint_forgets_the_orders(patch):
    def forget(shard, *_):
        for underlying in shard.underlyings.values():
            for order in underlying.stock.everything():
                underlying.stock.withdraw(order)

    after(patch, matcher, "restore", forget)


def risk_forgets_a_limit(patch):
    def forget(_, takeover):
        takeover.replay.state.ledger.account(CAPPED).cap = -1

    after(patch, Takeover, "finish", forget)


def fix_state_is_not_committed(patch):
    after(patch, Store, "__init__", lambda _, store, *__: setattr(store, "commit", lambda: None))


def the_migration_drops_what_risk_heard(patch):
    patch.setattr(format1, "_write_heard", lambda *_: None)


BUGS = {
    journal_is_not_synced: ["power"],
    risk_forgets_the_sessions: ["crash", "hang-up"],
    nothing_is_sent_again: ["partition"],
    a_follower_that_fell_silent_is_not_taken_back: ["freeze"],
    checksums_are_not_checked: ["corruption"],
    events_that_do_not_fit_are_dropped: ["full disk"],
    the_journal_keeps_the_wall_clock: ["clock"],
    a_checkpoint_forgets_arm: ["crash"],
    a_checkpoint_forgets_the_orders: ["power"],
    risk_forgets_a_limit: ["crash"],
    fix_state_is_not_committed: ["crash"],
    the_migration_drops_what_risk_heard: ["migration"],
}


def fails(seed, faults):
    try:
        simulate(seed, faults)
    except Exception:
        return True
    return False


@pytest.mark.parametrize("plant", BUGS)
def test_it_is_caught_and_a_seed_reproduces_it(plant):
    faults = BUGS[plant]
    with pytest.MonkeyPatch.context() as patch:
        plant(patch)
        seed = next((seed for seed in range(60) if fails(seed, faults)), None)
        assert seed is not None
        assert fails(seed, faults)
        assert not fails(seed, []), "it takes the fault to show the bug"
    simulate(seed, faults)
