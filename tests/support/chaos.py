"""Load that goes on while a test breaks things, and the check that nothing was lost or repeated."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from live import cli, wait_for
from sight import view

from opencross.cluster.load.stage import stage
from opencross.cluster.stored.logs import journal_entries, stored_outcomes
from opencross.codec import encode


class Tally:
    """A source that also keeps every event that its clients are told."""

    def __init__(self, crowd):
        self.crowd, self.heard = crowd, [Counter() for _ in crowd.agents]
        self.take = crowd.take

    def hear(self, client, events):
        self.heard[client].update(map(encode, events))
        self.crowd.hear(client, events)


@contextmanager
def under_load(data, rate=300):
    """Yields a function that waits until trading has gone on, with all earlier commands answered."""
    with stage(data, 10, 1, rate) as ready, ThreadPoolExecutor(1) as pool:
        driver, audit = ready.driver, ready.driver.audit
        driver._source = tally = Tally(ready.crowd)
        running = pool.submit(driver.run, rate, 600, patience_s=90)

        def goes_on():
            sent, trades = audit.sent, audit.trades
            wait_for(
                lambda: (
                    running.done()
                    or (audit.answered > max(sent + 50, audit.sent - 20) and audit.trades > trades)
                ),
                90,
            )
            assert not running.done(), running.result()

        try:
            goes_on()
            yield goes_on
            goes_on()
        finally:
            driver.stop()
        summary = running.result()
    assert (summary.lost, summary.duplicated) == (0, 0)
    journalled = Counter(
        (e.session, e.number) for e in journal_entries(data) if e.session[16:].startswith("sim-")
    )
    assert (len(journalled), set(journalled.values())) == (summary.sent, {1})
    _check_reports(data, ready.crowd, tally)
    assert "agreed" in cli("journal", "verify", "--data", data.path).stdout


def _check_reports(data, crowd, tally):
    outcomes = list(stored_outcomes(data))
    # A hold can end after the clients have left, so the comparison stops at the last command.
    last = max(each.position for each in outcomes if each.session[16:].startswith("sim-"))
    for agent, heard in zip(crowd.agents, tally.heard, strict=True):
        if crowd.roles[agent.name] != "operator":
            seen = [
                (each.position, view(each.events, agent.name, each.session[16:] == agent.name))
                for each in outcomes
            ]
            owed = Counter(encode(event) for position, events in seen if position <= last for event in events)
            assert owed <= heard <= Counter(encode(event) for _, events in seen for event in events)
