"""A QuickFIX maker against a real cluster. Its stock dictionary checks the standard messages both ways."""

from importlib.util import find_spec

import pytest
from initiator import Initiator
from live import list_market, order, wait_for

from opencross import Feed, Halt
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster

pytestmark = pytest.mark.skipif(not find_spec("quickfix"), reason="QuickFIX has no wheel for this Python")


@pytest.fixture(scope="module")
def cluster():
    with private_cluster(Config(shards=1)) as data:
        yield data


def is_published_as_open(cluster, symbol):
    with Feed(cluster.endpoint("feed"), [symbol]) as feed:
        return any(getattr(each, "state", "") == "open" for each in feed.receive(0))


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_a_maker_lists_subscribes_quotes_trips_arm_and_reengages(cluster, tmp_path, version):
    new, name = version == "FIX.4.4", f"MM{version[-1]}"
    stock, call = list_market(cluster)
    wait_for(lambda: is_published_as_open(cluster, call))
    secret = cluster.logins.issue({name: "maker"})[name]

    def mass_quote(id, **more):
        entry = {"_299": f"{id}.1", "_55": call, "_132": "1.00", "_133": "1.10", "_134": 10, "_135": 10}
        maker.send("i", _117=id, _296=[{"_302": "s", "_311": stock, "_304": 1, "_295": [entry | more]}])

    def subscribe(id, *types, kind=1):
        entry_types = [{"_269": each} for each in types]
        maker.send("V", _262=id, _263=kind, _264=1, _265=1, _267=entry_types, _146=[{"_55": call}])

    with (
        cluster.operator() as operator,
        Initiator(tmp_path, cluster.endpoint("fix"), name, secret, version) as maker,
    ):
        if new:
            maker.send("x", _320="l", _559=0, _55=stock)
            maker.expect(_35="y", _560=0, _146=2, _893="Y", _55=call, _541=20270115, _202=50, _311=stock)
        else:
            maker.send("c", _320="l", _321=3, _55=stock)
            maker.expect(_35="d", _323=4, _393=2, _55=stock, _167="CS")
            maker.expect(_35="d", _323=4, _393=2, _55=call, _200=202701, _205=15, _202=50)
        maker.send("c", _320="d", _321=0, _55=call)
        maker.expect(_35="d", _323=1, _55=call, _201=1, _231=100)
        maker.send("c", _320="e", _321=0, _55="NONE")
        maker.expect(_35="d", _323=6)
        maker.send("g", _335="t", _263=0)
        maker.expect(_35="h", _336="OPENCROSS", _340=2)
        maker.send("g", _335="u", _263=0, _336="NONE")
        maker.expect(_35="h", _340=6) if new else maker.expect(_35="j", _379="u")
        subscribe("bad", 4)
        maker.expect(_35="Y", _281=8)
        subscribe("book", 0, 1)
        maker.expect(_35="W", _262="book", _55=call, _268=0)

        maker.send("UA", _117="a", _311=stock, _9003=80, _9004=15000, _9005="0:0.5 1:2")
        maker.expect(_35="b", _117="a", _297=0)
        mass_quote("bad", _132="1.20")
        maker.expect(_35="b", _117="bad", _297=5, _299="bad.1", _368=7)
        mass_quote("q1")
        maker.expect(_35="b", _117="q1", _297=0)
        maker.expect(_35="X", _262="book", _268=2, _279=0, _269=1, _270="1.10", _271=10)
        subscribe("book", 0, 1, kind=2)
        subscribe("tape", 2)
        maker.expect(_35="W", _262="tape", _268=0)

        operator.send(order("B", 1, call, "buy", 4, "1.10"))
        maker.expect(_35=8, _150="F" if new else 1, _11="q1.1", _54=2, _32=4, _14=4, _151=6, _375="firm")
        assert maker.expect(_35="b", _297=3, _311=stock)["58"].startswith("arm_engaged: 80")
        maker.expect(_35="X", _262="tape", _269=2, _270="1.10", _271=4)
        mass_quote("q2")
        maker.expect(_35="b", _117="q2", _297=5, _300=9)
        maker.send("UR", _117="r", _311=stock)
        maker.expect(_35="b", _117="r", _297=0)
        maker.send("S", _117="q3", _55=call, _132="1.01", _134=5)
        maker.expect(_35="AI" if new else "b", _117="q3", _297=0)
        subscribe("now", 2, kind=0)
        maker.expect(_35="W", _262="now", _268=1, _269=2, _271=4)

        maker.send("D", _11="o", _55=stock, _54=1, _40=2, _38=100, _44="10")
        maker.expect(_11="o", _39=0)
        maker.send("Z", _117="z", _298=4, _295=[{"_55": "[N/A]"}])
        maker.expect(_35="b", _117="z", _297=4)
        if new:
            maker.send("AF", _584="m", _585=7)
            maker.expect(_150="I", _11="o", _39=0, _584="m", _912="Y")
            maker.send("AF", _584="n", _585=1, _55=call)
            maker.expect(_150="I", _584="n", _911=0)
        maker.send("e", _324="s", _263=1, _55=call)
        maker.expect(_35="f", _326=17, _325="N")
        operator.send(Halt(stock))
        maker.expect(_35="f", _326=2, _325="Y")
