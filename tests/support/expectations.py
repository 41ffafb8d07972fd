"""Checks a scenario against the expectations in its comments.

`#= {...}` expects an event, comparing only the fields that it names. One that reports a state, such as
`bbo`, is compared with the latest so far; any other must come from the command above. Every event of a
`MUST_BE_EXPECTED` type needs such a line. `#! {...}` says that no such event has come yet.
"""

import json
from decimal import Decimal

from opencross.cluster.inprocess.transcript import run_here
from opencross.codec import command_from_json

MUST_BE_EXPECTED = {
    *("trade", "rejected", "cancelled", "routed", "liquidity_refresh", "route_notice", "arm_engaged"),
    *("completed", "pended", "dropped", "settlement"),
    *("elected", "auction_notice", "complex_fill", "exercised", "assigned", "expired"),
}
STATES = {"bbo": "symbol", "imbalance": "symbol", "opened": "symbol", "book": "symbol", "account": "by"}
AMOUNTS = {"price", "bid", "ask", "percent", "monitor", "net_debit", "amount", "buy_fee", "sell_fee"}


def commands_in(text):
    lines = enumerate(text.splitlines(), 1)
    return [(number, command_from_json(line)) for number, line in lines if line.startswith("{")]


def matches(wanted, found, name=""):
    if isinstance(wanted, dict):
        return all(matches(value, found.get(key), key) for key, value in wanted.items())
    if isinstance(wanted, list):
        return len(wanted) == len(found) and all(map(matches, wanted, found))
    if name in AMOUNTS and None not in (wanted, found):
        return Decimal(str(wanted)) == Decimal(str(found))
    return wanted == found


def check(text):
    events = [json.loads(line) for line in run_here(commands_in(text))]
    expected, command = [], 0
    assert "\n#=" in text, "the scenario expects nothing"
    for number, line in enumerate(text.splitlines(), 1):
        if line.startswith("{"):
            command = number
        elif line.startswith(("#=", "#!")):
            wanted = json.loads(line[2:])
            past = [event for event in events if event["type"] == wanted["type"] and event["line"] <= command]
            if line.startswith("#!"):
                assert not any(matches(wanted, event) for event in past), f"line {number} came too early"
                continue
            if key := STATES.get(wanted["type"]):
                candidates = [event for event in past if event[key] == wanted[key]][-1:]
            else:
                candidates = [e for e in past if e["line"] == command and id(e) not in map(id, expected)]
            found = [event for event in candidates if matches(wanted, event)]
            assert found, f"line {number}: wanted {wanted}, got {candidates}"
            expected.append(found[0])
    assert [e for e in events if e["type"] in MUST_BE_EXPECTED and id(e) not in map(id, expected)] == []
