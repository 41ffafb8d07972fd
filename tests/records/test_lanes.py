"""A lane gets exactly its own records."""

import random

import pytest
from batches import records

from opencross._records import flat
from opencross._records.batch import lanes_of
from opencross._records.entries import begin_entry
from opencross._records.flat import Writer
from opencross._records.lanes import ALL_SHARDS, FEED, NO_SHARD, REPORTS, RISK, SHARDS, Lane, shard_of

STOCKS = ["AAA", "BBB", "DDD", "EEE", "FFF"]


def labels(batch):
    """The tests number each record, and repeat the number in a name."""
    found = []
    for reader in records(batch):
        if reader.kind == flat.CANCEL:
            assert reader.cancel.by == reader.cancel.id.decode(), "the names did not come along"
            found.append(int(reader.cancel.id))
        else:
            found.append((reader.entry if reader.kind == flat.ENTRY else reader.outcome).number)
    return found


def write(out, lanes, label):
    out.cancel(lanes, "XYZ", str(label), b"%d" % label)


@pytest.mark.parametrize("lanes", [REPORTS, RISK, FEED, RISK | FEED])
def test_a_lane_has_its_records_each_after_its_head(lanes):
    lane, draw = Lane(lanes), random.Random(lanes)
    for _ in range(500):
        out, wanted = Writer(), []
        for head in range(0, 10 * draw.randint(0, 5), 10):
            own = draw.choice([0, REPORTS, REPORTS | RISK])
            out.outcome(own, draw.choice(STOCKS), "s", 1, 0, 0, head, True)
            kept = []
            for label in range(head + 1, head + draw.randint(1, 4)):
                its = draw.choice([REPORTS, RISK, FEED, REPORTS | RISK, REPORTS | RISK | FEED])
                write(out, its, label)
                kept += [label] * bool(its & lanes)
            wanted += [head, *kept] if kept or own & lanes else []
        selected = lane.select(out.take())
        assert labels(selected) == wanted
        assert bool(selected) == bool(wanted) == bool(lanes_of(selected) & lanes)


@pytest.mark.parametrize("shards", [1, 2, 3, 5])
def test_a_shard_has_only_its_own_entries_and_those_for_all(shards):
    draw = random.Random(shards)
    lanes = {index: Lane(SHARDS, index, shards) for index in range(shards)}
    lanes |= {"risk": Lane(RISK), "gateway": Lane(REPORTS), "feed": Lane(FEED)}
    for _ in range(300):
        out, wanted = Writer(), {reader: [] for reader in lanes}
        for slot in range(draw.randint(1, 6)):
            label, underlying = 10 * slot, draw.choice([*STOCKS, ALL_SHARDS, NO_SHARD])
            session = draw.choice(["s", "s", "s", ""])
            write(out, begin_entry(out, slot, underlying, session, label), label + 1)
            if underlying == ALL_SHARDS or not session:  # Every shard must see risk's own decisions.
                readers = list(range(shards))
            else:
                readers = [] if underlying == NO_SHARD else [shard_of(underlying, shards)]
            for reader in ["risk", *readers]:
                wanted[reader] += [label, label + 1]
            wanted["gateway"] += [label] * (underlying == NO_SHARD)
            if draw.random() < 0.3:
                # What risk has heard lies between the entries.
                out.outcome(RISK, draw.choice(STOCKS), "s", 1, 0, 0, label + 2, True)
                write(out, RISK, label + 3)
                wanted["risk"] += [label + 2, label + 3]
        batch = out.take()
        assert {reader: labels(lane.select(batch)) for reader, lane in lanes.items()} == wanted
