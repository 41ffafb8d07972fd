"""What a cluster needs across hosts, tried on loopback: CURVE, TLS and the journal in JetStream."""

import asyncio
import os
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import trustme
import zmq
from chaos import under_load
from live import OPENCROSS, cli, credentials, list_market, order, wait_for

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.run import vigil
from opencross.cluster.run.config import Config, JetStream, Ports, Tls
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.layout import free_addresses, names_in
from opencross.cluster.run.status import status
from opencross.codec import encode
from opencross.sequencer.stream.wire import Probe


def started(stack, *command):
    process = stack.enter_context(subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


def test_nodes_started_one_by_one_trade_over_curve_and_refuse_an_unknown_key(tmp_path):
    names, ports, data = names_in(Config()), Ports.__struct_fields__, DataDir(tmp_path / "data")
    free = free_addresses("127.0.0.1", dict.fromkeys([*names, *ports], 0), {})
    (tmp_path / "key").write_text(cli("key").stdout)
    lines = [
        "[ports]",
        *(f"{name} = {free[name].split(':')[1]}" for name in ports),
        "[streams]",
        'key_file = "key"',
    ]
    lines += [f'addresses.{name} = "{free[name]}"' for name in names]
    (tmp_path / "nodes.toml").write_text("\n".join(lines))
    with ExitStack() as stack, zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
        node = [OPENCROSS, "node", "--config", tmp_path / "nodes.toml", "--data", data.path]
        # Something else has the sequencer's port at first, and greets its three callers wrongly.
        with socket.create_server(split_address(free["sequencer"])) as squatter:
            squatter.settimeout(60)
            for name in set(names) - {"sequencer"}:
                started(stack, *node, name)
            for caller in [squatter.accept()[0] for _ in range(3)]:
                with caller, suppress(ConnectionResetError):
                    caller.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
                    while caller.recv(100):
                        pass
        sequencer = started(stack, *node, "sequencer")
        wait_for(lambda: data.has_run() and all(each.up and not each.note for each in status(data).processes))
        list_market(data)
        assert (
            "already running"
            in cli("node", "risk", "--config", tmp_path / "nodes.toml", "--data", data.path, status=2).stderr
        )
        # It knows the cluster's public key, which is not enough.
        stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
        stranger.curve_serverkey = zmq.curve_public((tmp_path / "key").read_bytes().strip())
        stranger.linger = 0
        with stranger.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_SUCCEEDED
        ) as monitor:
            stranger.connect(f"tcp://{free['sequencer']}")
            stranger.send(encode(Probe()))
            assert (
                int.from_bytes(monitor.recv_multipart()[0][:2], sys.byteorder)
                == zmq.EVENT_HANDSHAKE_FAILED_AUTH
            )
            stranger.disable_monitor()
        sequencer.kill()
        cut_off = f"cut off from sequencer at tcp://{free['sequencer']}"
        wait_for(lambda: sum(each.trouble == cut_off for each in status(data, 0.3).processes) == 3)


def test_clients_can_use_tls_and_check_the_certificate(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "crt")
    certificate.private_key_pem.write_to_path(tmp_path / "key")
    with private_cluster(Config(tls=Tls(str(tmp_path / "crt"), str(tmp_path / "key")))) as data:
        (stock, _), login = list_market(data), credentials(data, "A")

        async def trade():
            async with oc.AsyncClient(*login, tls=trusting) as client:
                return await client.send(order("A", 1, stock))

        assert asyncio.run(trade()) == [oc.Accepted("A", "1", stock)]
        with pytest.raises(oc.Refused, match="certificate verify failed"):
            oc.Client(*login, tls=ssl.create_default_context())
        with pytest.raises(oc.Unreachable):
            oc.Client(*login)
        cli("load", "--data", data.path, "--seconds", "0.3")


def test_a_standby_takes_over_and_the_thawed_leader_is_fenced(tmp_path, monkeypatch):
    monkeypatch.setattr(vigil, "FROZEN_S", 600)  # Or the leader might be replaced before it is thawed.
    address = free_addresses("127.0.0.1", {"nats": 0}, {})["nats"]
    with ExitStack() as stack:
        server = Path(sys.executable).with_name("nats-server")
        started(stack, server, "-js", "-sd", tmp_path, "-a", "127.0.0.1", "-p", address.split(":")[1])
        data = stack.enter_context(
            private_cluster(Config(jetstream=JetStream((f"nats://{address}",), replicas=1)))
        )
        with under_load(data) as goes_on:
            (leader,) = (
                each for each in status(data).processes if each.role == "sequencer" and not each.note
            )
            os.kill(leader.pid, signal.SIGSTOP)
            goes_on()
            os.kill(leader.pid, signal.SIGCONT)
            wait_for(
                lambda: any(
                    each.name == leader.name and each.note == "standby" for each in status(data).processes
                )
            )
        assert "another sequencer leads" in data.log_path.read_text()


def test_a_port_that_was_chosen_is_given_to_nobody_else_before_its_role_listens():
    chosen = free_addresses("127.0.0.1", dict.fromkeys(map(str, range(50)), 0), {})
    ports = {int(address.rpartition(":")[2]) for address in chosen.values()}
    for _ in range(3000):
        with socket.create_server(("127.0.0.1", 0)) as other:
            assert other.getsockname()[1] not in ports
    socket.create_server(("127.0.0.1", min(ports))).close()
