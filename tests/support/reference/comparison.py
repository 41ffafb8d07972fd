"""Runs scenarios on the exchange and on the reference, and shrinks any on which they differ."""

import json
import re
from decimal import Decimal
from itertools import groupby

from opencross import Exchange
from opencross.codec import command_from_json, to_json

from .exchange import Reference
from .scenarios import Scenario

AMOUNTS = {"price", "bid", "ask", "percent", "amount", "buy_fee", "sell_fee"}
# What the exchange says beyond the rules' own vocabulary.
UNCOMPARED = {
    "trade": {"buy_origin", "sell_origin", "match", "buy_left", "sell_left", "iso"},
    "rejected": {"text", "symbol"},
    "replaced": {"qty", "price"},
    "routed": {"side", "left"},
    "quotes_pulled": {"equotes"},
}
# The rules give no order among events like these, when they come together.
UNORDERED = {"halted", "closed", "quotes_pulled", "arm_engaged", "settlement", "exercised", "assigned"}
UNORDERED_CANCELS = {"user", "killed", "close", "unopened", "expired", "opg", "ioc", "aoc", "self_trade"}


def as_line(command):
    return json.dumps(command, default=str, separators=(",", ":"))


def with_decimals(fields):
    return {name: Decimal(value) if name in AMOUNTS and value else value for name, value in fields.items()}


def as_fields(event):
    fields = json.loads(to_json(event), object_hook=with_decimals) | {"at": event.at}
    return {name: value for name, value in fields.items() if name not in UNCOMPARED.get(fields["type"], ())}


def class_of(event):
    return re.match("[A-Z]*", event.get("symbol") or event.get("underlying") or "")[0]


def is_unordered(event):
    return event["type"] in UNORDERED or (
        event["type"] == "cancelled" and event["reason"] in UNORDERED_CANCELS
    )


def subject(event):
    return str([event.get(name) for name in ("type", "symbol", "by", "id", "qty")])


def in_standard_order(events):
    """Classes are independent, so at one instant each is taken by itself."""
    events = [{name: value for name, value in event.items() if value is not None} for event in events]
    events.sort(key=lambda event: (event["at"], class_of(event)))
    ordered = []
    for (*_, unordered), run in groupby(
        events, lambda each: (each["at"], class_of(each), is_unordered(each))
    ):
        ordered += sorted(run, key=subject if unordered else lambda event: 0)
    return ordered


def agree(wanted, found):
    if wanted["type"] == found["type"] == "rejected":
        return found["reason"] in wanted["reason"] and wanted | {"reason": found["reason"]} == found
    return wanted == found


def first_difference(commands, model):
    """The commands up to the one that differs, and both exchanges' events for it. None if none does."""
    exchange, sent = Exchange(), []
    for command in commands:
        sent.append(command)
        found = [as_fields(event) for event in exchange.send(command_from_json(as_line(command)))]
        wanted = model.send(command, [event for event in found if event.get("kind") == "complex"])
        model.seen.update(map(describe, wanted))
        wanted, found = in_standard_order(wanted), in_standard_order(found)
        if len(wanted) != len(found) or not all(map(agree, wanted, found)):
            return sent, wanted, found
    return None


def describe(event):
    reason = event.get("reason") or event.get("kind") or ""
    return f"{event['type']} {min(reason) if isinstance(reason, set) else reason}".strip()


def shrink(commands):
    """Drops commands, and then optional fields, for as long as a difference remains."""

    def attempt(smaller):
        difference = first_difference(smaller, Reference()) if is_well_formed(smaller) else None
        return difference[0] if difference else commands

    size = len(commands) // 2
    while size:
        before = len(commands)
        for start in reversed(range(0, before, size)):
            commands = attempt(commands[:start] + commands[start + size :])
        size = size // 2 if size > 1 else int(len(commands) < before)
    for index in reversed(range(len(commands))):
        for name in list(commands[index]) if index < len(commands) else ():
            if index < len(commands):
                plainer = {key: value for key, value in commands[index].items() if key != name}
                commands = attempt([*commands[:index], plainer, *commands[index + 1 :]])
    return commands


def is_well_formed(commands):
    """Whether each can be read, and the classes that they set up are listed, which the reference assumes."""
    listed = set()
    for command in commands:
        try:
            command_from_json(as_line(command))
        except ValueError:
            return False
        if any((name in command) != (f"{name}_qty" in command) for name in ("bid", "ask")):
            return False
        if command["type"] == "series" and commands.count(command) > 1:
            return False
        if command["type"] == "underlying":
            listed.add(command["symbol"])
        elif command["type"] in ("series", "arm", "reengage") and class_of(command) not in {"", *listed}:
            return False
    return True


def explain(commands):
    commands, wanted, found = first_difference(shrink(commands), Reference())
    lines = [*map(as_line, commands), "# The reference:", *(f"#   {as_line(event)}" for event in wanted)]
    return "\n".join([*lines, "# The exchange:", *(f"#   {as_line(event)}" for event in found)])


def compare(seed):
    """Counts what happened in the seed's scenario. If the two differ, raises with a shrunk one."""
    model = Reference()
    if difference := first_difference(Scenario(seed, model), model):
        raise AssertionError(f"\n{explain(difference[0])}\nseed {seed} differs from the reference")
    return +model.seen
