"""`opencross.testing.Cluster`: chains, slow and broken links, restarts and the background market."""

import socket
import subprocess
import sys
import threading
import time
from decimal import Decimal
from pathlib import Path

import pytest
from live import is_alive, of_type, order, receive_events, unique, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.run.datadir import DataDir
from opencross.testing import Cluster

pytestmark = pytest.mark.xdist_group("fixture")
FIX_CLIENT = Path(__file__).parents[2] / "examples" / "fix_client.py"


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def stock(cluster):
    symbol = unique("S")
    cluster.set_up(oc.Underlying(symbol), oc.Open(symbol))
    return symbol


def next_trades(feed):
    return wait_for(lambda: of_type(oc.FeedTrade, feed.receive(1)))


def seconds_of(action):
    began = time.monotonic()
    action()
    return time.monotonic() - began


def test_a_chain_is_listed_with_its_quotes(cluster, tmp_path, monkeypatch):
    series = ["CHN270115C00050000", "CHN270115P00050000"]
    (tmp_path / "chain.csv").write_text(f"symbol,bid,ask\n{series[0]},1.00,1.10\n{series[1]},2.00,2.20\n")
    monkeypatch.chdir(tmp_path)
    assert cluster.load_chain("chain.csv") == series
    (listing,) = cluster.set_up(oc.ListingsQuery("CHN"))
    assert listing.away == [(Decimal("1.00"), Decimal("1.10")), (Decimal("2.00"), Decimal("2.20"))]
    assert listing.state == "closed"
    assert cluster.load_chain(tmp_path / "chain.csv") == series


def test_a_chain_may_be_a_dataframe(cluster, capsys):
    import pandas as pd

    frame = pd.DataFrame({"expiry": ["2027-01-15"], "strike": 50, "right": "C", "bid": 1.0, "ask": 1.1})
    assert cluster.load_chain(frame, underlying="FRM") == ["FRM270115C00050000"]
    assert "DataFrame: read as an option chain" in capsys.readouterr().err
    assert cluster.set_up(oc.ListingsQuery("FRM"))[0].away == [(Decimal("1.00"), Decimal("1.10"))]
    with pytest.raises(oc.OpencrossError, match="--underlying"):
        cluster.load_chain(frame)


def test_a_mistake_is_named_and_the_cluster_goes_on(cluster, stock, tmp_path):
    (tmp_path / "bad.csv").write_text("symbol,bid,ask\nBAD270115C00050000,1.00,-4\n")
    client = cluster.client("KNOWN")
    for mistake, cause in [
        (lambda: cluster.load_chain(tmp_path / "bad.csv"), r"bad\.csv, line 2: ask"),
        (lambda: cluster.load_chain(tmp_path / "none.csv"), r"none\.csv.*no such file"),
        (lambda: cluster.cut("KNOW"), "no client is named 'KNOW'.*KNOWN"),
        (lambda: cluster.delay("KNOW", 5), "no client is named 'KNOW'.*KNOWN"),
        (lambda: cluster.restart("gatway"), "gatway.*gateway"),
        (lambda: cluster.steer(paused=True), "market"),
        (lambda: cluster.start_market(settings={"maker.sise": 5}), r"maker\.size"),
    ]:
        with pytest.raises(oc.OpencrossError, match=cause):
            mistake()
    for ms in (-1, float("nan"), 1e9):
        with pytest.raises(ValueError, match="a delay is from 0"):
            cluster.delay("KNOWN", ms)
    with pytest.raises(TypeError, match="not an instance"):
        cluster.run(oc.Agent)
    assert client.send(order("KNOWN", 1, stock)) == [oc.Accepted("KNOWN", "1", stock)]


def test_a_delay_holds_back_one_participant_in_each_protocol(cluster, stock):
    slow, quick, feed = cluster.client("SLOW"), cluster.client("QUICK"), cluster.feed(stock, by="SLOW")
    cluster.delay("SLOW", 100)
    assert seconds_of(lambda: slow.send(order("SLOW", 1, stock, "sell", 5))) >= 0.2
    assert seconds_of(lambda: (quick.send(order("QUICK", 1, stock)), next_trades(feed))) >= 0.1
    with socket.create_connection(split_address(cluster.endpoints_of("SLOW")["fix"]), 30) as fix:
        assert seconds_of(lambda: (fix.shutdown(socket.SHUT_WR), fix.recv(1000))) >= 0.2
    login = cluster.endpoints_of("SLOW")["fix"], "SLOW", cluster.login("SLOW")
    said = subprocess.check_output([sys.executable, FIX_CLIENT, *login, "buy", "1", stock, "1.00"], text=True)
    assert "filled 1 at 1" in said


def test_a_cut_loses_what_is_on_its_way_and_the_client_sends_it_again(cluster, stock):
    far, near = cluster.client("FAR"), cluster.client("NEAR")
    cluster.delay("FAR", 60_000)
    far.submit(order("FAR", 1, stock))
    far.flush()
    near.send(order("NEAR", 1, stock))
    cluster.delay("FAR", 0)
    cluster.cut("FAR")
    assert receive_events(far, 1) == [oc.Accepted("FAR", "1", stock)]
    assert [bid.by for bid in cluster.set_up(oc.BookQuery(stock))[0].bids] == ["NEAR", "FAR"]


def test_a_client_and_its_feed_catch_up_after_an_outage(cluster, stock):
    me, other, feed = cluster.client("OFF"), cluster.client("ON"), cluster.feed(stock, by="OFF")
    me.send(order("OFF", 1, stock, "sell", 5))
    with cluster.offline("OFF"):
        other.send(order("ON", 1, stock, qty=3))
        cluster.cut("OFF")
        with pytest.raises(oc.Unreachable):
            cluster.client("OFF")
        assert me.receive(0.1) == []
        assert of_type(oc.FeedTrade, feed.receive(0.1)) == []
    assert [trade.qty for trade in receive_events(me, 1)] == [3]
    assert [trade.qty for trade in next_trades(feed)] == [3]


def test_the_exchange_takes_a_cut_for_a_disconnection(cluster, stock):
    cluster.set_up(oc.Participant("COD", cancel_on_disconnect=True))
    cluster.client("COD").send(order("COD", 1, stock))
    with cluster.offline("COD"):
        wait_for(lambda: not cluster.set_up(oc.BookQuery(stock))[0].bids)


def test_a_link_carries_more_than_it_holds_whole_and_in_order():
    script = "import sys; from opencross.cluster.run.link import Link; link = Link(0); link.delay_s = 0.05\n"
    script += "print(link.way_to(sys.argv[1]), flush=True); sys.stdin.read()"
    sent = b"".join(number.to_bytes(4) * 2500 for number in range(1000))
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        subprocess.Popen(
            [sys.executable, "-c", script, f"127.0.0.1:{server.getsockname()[1]}"], stdin=-1, stdout=-1
        ) as relay,
        socket.create_connection(split_address(relay.stdout.readline().decode().strip())) as near,
        server.accept()[0] as far,
        far.makefile("rb") as stream,
    ):
        threading.Thread(target=lambda: (near.sendall(sent), near.shutdown(socket.SHUT_WR))).start()
        assert stream.read() == sent


@pytest.mark.parametrize("name", ["gateway", "matcher-0"])
def test_orders_outlive_a_restart(cluster, stock, name):
    me, data = cluster.client("STAY"), DataDir(cluster.data)
    me.send(order("STAY", 1, stock, "sell", 5))
    before = data.pids().processes[name]
    cluster.restart(name)
    assert data.pids().processes[name] != before
    assert not is_alive(before)
    assert of_type(oc.Trade, me.send(order("STAY", 2, stock, qty=2)))[0].qty == 2


def test_an_agent_runs_until_its_condition_or_fails_the_test(cluster, stock):
    class Bidder(oc.Agent):
        heard = None

        def on_start(self):
            self.send(order(self.name, unique("O"), stock))

        def on_event(self, event):
            self.heard = self.now

    me = Bidder()
    cluster.endpoints_of(me.name)
    cluster.delay(me.name, 30)
    cluster.run(me, until=lambda: me.heard)
    assert me.heard >= 0.06
    with pytest.raises(TimeoutError, match="still false"):
        cluster.run(Bidder(), 0.05, until=lambda: False)
