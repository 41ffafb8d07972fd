"""A new attribute must go into its class's record, or be named here with the reason why it need not."""

from collections import defaultdict, deque
from functools import cache

from flows import elaborate_scenario

import opencross as oc
from opencross.cluster.inprocess.engine import Engine
from opencross.matcher.snapshot import records

# For each class: the records that store its attributes by name, and its other attributes by reason.
# `kept`: stored under another name, or by the place of the record. `derived`: a restore works it out.
# `passing`: it means nothing between two blocks.
TIMER = "underlying"
BOOK = "market tape index ticks option bids asks stakes managed stops"
CLASSES = {
    "Shard": (
        [records.ShardState],
        {
            "derived": "index count common clock says_settled answers_after _published _underlyings",
            "passing": "checkpoint answers _at_ns _blocks _out _reader",
        },
    ),
    "Common": ([records.ShardState], {"derived": "clock has_limits", "passing": "out faults"}),
    "Clock": (
        [records.ShardState],
        {"kept": "listed", "derived": "next_ns _heap _sweep_at", "passing": "target_ns cause"},
    ),
    "Profile": ([records.ProfileState], {}),
    "ArmSettings": ([records.ArmSettingsState], {}),
    "Underlying": (
        [records.UnderlyingState],
        {"kept": "symbol", "derived": "tape market arm day _common _books _owners"},
    ),
    "Market": (
        [records.UnderlyingState],
        {
            "kept": "underlying books",
            "derived": "clock tape rules_version guarded listings elaborate complex_book",
            "passing": "to_publish to_review",
        },
    ),
    "Tape": ([records.UnderlyingState], {"derived": "fees", "passing": "_out"}),
    "Day": ([records.UnderlyingState], {"derived": "_stock _market _owners"}),
    "Arm": ([], {"kept": "counters", "derived": "_market _settings", "passing": "counted"}),
    "ArmCounter": (
        [records.CounterState],
        {"derived": "percent period_ms multipliers _window _ceiling _tenths _limit"},
    ),
    "Execution": ([records.ExecutionState], {"derived": "ceiling"}),
    "Indicator": ([records.TimerState], {"derived": f"{TIMER} crossed _market"}),
    "Stock": (
        [records.BookState, records.StockState],
        {
            "kept": "symbol",
            "derived": f"{BOOK} hidden hidden_bids hidden_asks removers _not_alos _of_midpoint _of_away",
            "passing": "_is_to_publish",
        },
    ),
    "Series": (
        [records.BookState, records.SeriesState],
        {
            "kept": "symbol bid_hold ask_hold",
            "derived": f"{BOOK} expiry strike is_call arm _makers",
            "passing": "_is_to_publish",
        },
    ),
    "Hold": ([records.HoldState, records.TimerState], {"derived": f"{TIMER} book members responses"}),
    "Auction": ([records.AuctionState, records.TimerState], {"derived": f"{TIMER} book responses"}),
    "GoodTill": ([records.TimerState], {"derived": f"{TIMER} book owner id"}),
    "ComplexBook": (
        [records.BookState],
        {
            "derived": f"{BOOK} symbol packages strategies by_leg",
            "passing": "_is_to_publish to_review _changed",
        },
    ),
    "Package": ([records.InterestState], {"derived": "order key"}),
    "Leg": ([], {"kept": "book sign ratio"}),
    "Strategy": ([], {"derived": "key bids asks published"}),
    "Side": ([], {"derived": "legs queues"}),
    "Queue": ([], {"derived": "net customers size packages"}),
    "Stops": ([], {"derived": "buys sells"}),
    "StopSide": ([], {"derived": "nearest _orders", "passing": "traded"}),
    "Opening": ([records.OpeningState], {}),
    "OpeningTimer": ([records.TimerState], {"kept": "returns", "derived": f"{TIMER} book"}),
    "AwayMarket": ([], {"kept": "quotes", "derived": "bid ask crossed"}),
    "VenueQuote": ([records.VenueState], {}),
    "Owner": ([records.OwnerState], {"kept": "name", "derived": "profile equotes having"}),
    "StandardQuote": ([], {"kept": "bid ask index"}),
    "Interest": (
        [records.InterestState],
        {"kept": "stake owner level", "derived": "ahead behind older newer complex", "passing": "min_qty"},
    ),
    "Stake": ([records.GuardState], {"derived": "owner symbol quote newest_buy newest_sell had"}),
    "Followers": ([], {"derived": "_at_limit _following"}),
    "BothSides": ([], {"derived": "buys sells"}),
    "ByPrice": ([], {"derived": "prices _orders"}),
    "Ladder": ([], {"derived": "levels"}),
    "Level": ([], {"derived": "price size reserve stepped first last"}),
}
# These hold nothing but the stated settings in other units, or are constants.
STATELESS = {"BookSettings", "Bands", "FeeTable", "State"}


def attributes(thing):
    if not hasattr(thing, "__mypyc_attrs__"):
        return vars(thing)
    names = {name for kind in type(thing).__mro__ for name in vars(kind).get("__mypyc_attrs__", ())}
    return {name: getattr(thing, name) for name in names}


def is_state(kind):
    is_ours = kind.__module__.startswith(("opencross.matcher", "opencross.risk"))
    return is_ours and kind.__name__ not in STATELESS


def walk(shard, found):
    waiting, visited = [shard], set()
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, dict | list | set | tuple | deque):
            waiting += [*thing, *thing.values()] if isinstance(thing, dict) else thing
        elif is_state(type(thing)) and id(thing) not in visited:
            visited.add(id(thing))
            found[type(thing).__name__] |= attributes(thing).keys()
            waiting += attributes(thing).values()


@cache
def attributes_by_class():
    """Of all that can be reached from a shard at work."""
    found = defaultdict(set)
    for seed in range(12):
        engine = Engine()
        for step, command in enumerate(
            [oc.Underlying("XYZ", open_wait_ms=5000), *elaborate_scenario(seed, 200)]
        ):
            engine.run(command)
            if step % 5 == 0:
                walk(engine.shard, found)
    return found


def test_every_attribute_is_stored_or_is_named_as_derived():
    found = attributes_by_class()
    assert found.keys() == CLASSES.keys()
    for name, (stored_in, others) in CLASSES.items():
        stored = {field for record in stored_in for field in record.__struct_fields__}
        assert found[name] - stored == set(" ".join(others.values()).split()), name
