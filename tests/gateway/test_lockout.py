"""Nobody can keep the operator out, and the operator can put anybody out."""

import http.client
import resource
import socket
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from live import cli, credentials, list_market, log_in, order, unique, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.load.fix import FixInitiator
from opencross.cluster.monitor.port import MAX_CONNECTIONS, MAX_REQUEST_BYTES
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.gateway.doorman import Doorman
from opencross.gateway.limits import Limits
from opencross.gateway.logins import Logins
from opencross.gateway.seats import Seats
from opencross.refusal import Refusal
from opencross.sequencer.process.caller import probe
from opencross.sequencer.process.trouble import Trouble


@pytest.fixture(scope="module")
def data():
    limits = Limits(connections=6, operator_connections=3, pending_connections=20, connections_per_login=4)
    with private_cluster(Config(limits=limits)) as data:
        yield data


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


def connect(held, data, port):
    return held.enter_context(socket.create_connection(split_address(data.endpoint(port)), 30))


def trouble(data):
    return wait_for(lambda: probe(data.layout().inner, 1.0).get("gateway")).trouble


def test_the_operator_gets_in_past_traders_and_strangers(data, held):
    for _ in range(4):
        held.enter_context(log_in(data, "GREEDY"))
    for _ in range(10):
        with pytest.raises(oc.Refused, match="GREEDY has 4 connections") as refusal:
            log_in(data, "GREEDY")
    assert refusal.value.reason == "too_many_connections"
    for _ in range(2):
        held.enter_context(log_in(data, "OTHER"))
    with pytest.raises(oc.Refused, match="the exchange has 6 connections"):
        log_in(data, "LATE")
    for port in ["native", "fix"] * 50:
        connect(held, data, port)
    with data.operator() as operator:
        assert not operator.send(oc.Kill("GREEDY"))
    log = data.log_path.read_text()
    assert (log.count("GREEDY has 4 connections"), log.count("have yet to log in")) == (1, 1)


@pytest.mark.parametrize("flags", [[], ["--revoke"]])
def test_a_new_secret_or_none_ends_a_login_s_connections(data, held, flags):
    login, bystander = credentials(data), held.enter_context(log_in(data, "BYSTANDER", reconnect_s=0))
    clients = [held.enter_context(oc.Client(*login)) for _ in range(2)]
    secret = cli("login", "--data", data.path, login[1], *flags).stdout.strip()
    for client in clients:
        with pytest.raises(oc.Refused, match="revoked, or given a new secret"):
            client.receive(30)
    for old in (login[2], ""):
        with pytest.raises(oc.Refused, match="wrong secret"):
            oc.Client(*login[:2], old)
    assert bool(secret) != bool(flags)
    assert f"{login[1]} was revoked or has a new secret; connections ended: 2" in data.log_path.read_text()
    assert bystander.send(oc.PositionsQuery("BYSTANDER"))


def test_a_new_secret_ends_a_fix_connection_too(data, held):
    _, name, secret = credentials(data)
    session, connection = FixInitiator(name, secret, None), connect(held, data, "fix")
    connection.sendall(session.login())
    wait_for(lambda: session.receive(connection.recv(4096)) or session.logged_in)
    data.logins.issue({name: "trader"})
    with pytest.raises(oc.Refused, match="given a new secret"):
        wait_for(lambda: session.receive(connection.recv(4096)))


def test_a_secret_can_be_changed_under_live_connections_which_a_revocation_still_ends(data):
    address, name, secret = credentials(data)
    with oc.Client(address, name, secret, reconnect_s=0) as client:
        data.logins.issue({name: "trader"}, keep_connections=True)
        with pytest.raises(oc.Refused, match="wrong secret"):
            oc.Client(address, name, secret)
        assert client.send(oc.PositionsQuery(name))
        data.logins.revoke(name)
        with pytest.raises(oc.Refused, match="revoked"):
            client.receive(30)


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b'{"A": \xff'), Path.unlink])
def test_a_damaged_logins_file_is_named_and_keeps_nobody_out(data, damage):
    (stock, _), login, path = list_market(data), credentials(data), data.path / "logins.json"
    sound = path.read_bytes()
    with oc.Client(*login, reconnect_s=0) as before:
        damage(path)
        wait_for(lambda: "logins.json" in trouble(data))
        with oc.Client(*login) as after:
            for client in (before, after):
                id = unique("o")
                assert client.send(order(login[1], id, stock)) == [oc.Accepted(login[1], id, stock)]
    path.write_bytes(sound)
    wait_for(lambda: not trouble(data))


def test_a_logins_file_that_was_never_sound_is_not_blamed_on_the_client(tmp_path):
    (tmp_path / "logins.json").write_text("[")
    named = Trouble()
    with pytest.raises(Refusal, match="cannot read its logins"):
        Doorman(Logins(tmp_path / "logins.json"), Seats(Limits()), named).find("A", "secret")
    assert "nobody can log in" in named.text() and "logins.json" in named.text()


@pytest.mark.parametrize(("port", "path"), [("console", "/api/classes"), ("metrics", "/metrics")])
def test_slow_and_large_requests_cannot_fill_an_http_port(data, held, port, path):
    slow = [connect(held, data, port) for _ in range(MAX_CONNECTIONS + 20)]
    for connection in slow[20:]:
        connection.sendall(b"GET / HTTP/1.1\r\nX: ")
    with closing(http.client.HTTPConnection(*split_address(data.endpoint(port)), timeout=30)) as good:
        good.request("GET", path)
        assert good.getresponse().status == 200
    # Each was closed before that answer, and not by its own time running out.
    for connection in slow[:20]:
        connection.setblocking(False)
        assert connection.recv(1) == b""
    large = connect(held, data, port)
    with pytest.raises(ConnectionError), http.client.HTTPResponse(large) as response:
        large.sendall(b"GET / HTTP/1.0\r\n" + b"X: %b\r\n" % (b"x" * MAX_REQUEST_BYTES) * 2 + b"\r\n")
        response.begin()


def test_running_out_of_descriptors_is_named_and_survived(data, held):
    pid, login = data.pids().processes["gateway"], credentials(data)
    before = held.enter_context(oc.Client(*login, reconnect_s=0))
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    used = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    held.callback(resource.prlimit, pid, resource.RLIMIT_NOFILE, limits)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (used + 20, limits[1]))
    for _ in range(60):
        connect(held, data, "native")
    wait_for(lambda: "cannot accept connections: Too many open files" in trouble(data))
    assert before.send(oc.PositionsQuery(login[1]))
    with data.operator() as operator:
        assert not operator.send(oc.Kill(login[1]))
    assert data.pids().processes["gateway"] == pid
