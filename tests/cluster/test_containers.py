"""Real containers, from an image that is built here."""

import json
import os
import signal
import subprocess

import images
import pytest
from chaos import under_load
from live import cli, wait_for

from opencross import BookQuery
from opencross.cluster.deploy.compose import LABEL, project_name
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.market.steering import steer
from opencross.cluster.run.status import status

# Chromium drops its requests whenever the machine's interfaces change, so its tests share this group.
pytestmark = [pytest.mark.containers, pytest.mark.timeout(900), pytest.mark.xdist_group("interfaces")]


@pytest.fixture(scope="module")
def image():
    if obstacle := images.obstacle():
        (pytest.fail if os.environ.get("OPENCROSS_NEED_CONTAINERS") else pytest.skip)(obstacle)
    return images.build()


@pytest.fixture
def data(tmp_path, image):
    data = DataDir(tmp_path / "venue")
    (tmp_path / "replicated.toml").write_text("shards = 2\nsnapshot_every = 2000\n[jetstream]\n")
    yield data
    if data.has_run():
        cli("down", "--data", data.path)
    assert images.run("docker", "ps", "-aq", "--filter", f"label={LABEL}={data.path}") == ""


def pids_in(container):
    """Its init, the node's watcher and the role, each the parent of the next."""
    rows = [row.split() for row in images.run("docker", "top", container, "-o", "pid,ppid").splitlines()[1:]]
    children = {int(parent): int(pid) for pid, parent in rows}
    init = int(images.run("docker", "inspect", "-f", "{{.State.Pid}}", container))
    return init, children[init], children[children[init]]


def leader(data):
    return [
        each.name
        for each in status(data, 0.5).processes
        if each.role == "sequencer" and each.up and not each.note
    ]


def check_market(data):
    """It quotes, and follows a shock that is given from outside its container."""
    price = steer(data, volatility=0, shocks=[("ALFA", 50)]).stocks["ALFA"]
    with data.operator() as operator:

        def bids():  # An order at the market, or at the midpoint, may rest with no price.
            return [bid.price for bid in operator.send(BookQuery("ALFA"))[0].bids if bid.price is not None]

        wait_for(lambda: any(0.99 * price < bid < price for bid in bids()))
    assert status(data).market.ready


def test_a_replicated_cluster_survives_its_containers_failing(data, image, tmp_path):
    cli(
        "up",
        "--data",
        data.path,
        "--config",
        tmp_path / "replicated.toml",
        "--docker",
        "--image",
        image,
        "--detach",
    )
    project = project_name(data)
    assert all(
        each["up"] and each["pid"]
        for each in json.loads(cli("status", "--data", data.path, "--json").stdout)["processes"]
    )
    assert images.run("docker", "exec", f"{project}-risk", "id", "-u").strip() != "0"
    with under_load(data, rate=100) as goes_on:
        images.run("docker", "kill", f"{project}-matcher-0")
        images.run("docker", "rm", "-f", f"{project}-marketdata")
        os.kill(pids_in(f"{project}-risk")[2], signal.SIGSTOP)
        # The kernel fails to freeze a container now and then, while a process in it is starting.
        wait_for(lambda: subprocess.run(["docker", "pause", f"{project}-monitor"]).returncode == 0)
        goes_on()
        wait_for(lambda: all(data.records[name].restarts for name in ("marketdata", "monitor")))
        assert {
            name: data.records[name].cause for name in data.records.names() if data.records[name].cause
        } == {
            "matcher-0": "killed by signal 9",
            "marketdata": "its container was removed",
            "risk": "frozen: stopped by a signal or a debugger",
            "monitor": "frozen: its container was paused",
        }

        images.run("docker", "network", "disconnect", project, f"{project}-matcher-1")
        before = max(each.position or 0 for each in status(data, 0.5).processes)
        wait_for(lambda: max(each.position or 0 for each in status(data, 0.5).processes) > before + 400)
        images.run("docker", "network", "connect", "--alias", "matcher-1", project, f"{project}-matcher-1")
        goes_on()

        for server in ("nats-0", "nats-1"):
            images.run("docker", "kill", f"{project}-{server}")
            goes_on()
            wait_for(
                lambda server=server: images.run("docker", "ps", "-q", "--filter", f"name={project}-{server}")
            )

        (frozen,) = wait_for(lambda: leader(data))
        # By signal, since docker pause fails now and then on a busy process.
        for pid in pids_in(f"{project}-{frozen}"):
            os.kill(pid, signal.SIGSTOP)
        goes_on()
        wait_for(
            lambda: any(each.name == frozen and each.note == "standby" for each in status(data).processes)
        )
        assert data.records[frozen].cause.startswith("frozen")
    wait_for(lambda: "(healthy)" in images.run("docker", "ps", "--filter", f"name={project}-risk"), 60)
    os.kill(data.pids().supervisor, signal.SIGKILL)
    wait_for(lambda: not data.is_running())
    assert images.run("docker", "ps", "-aq", "--filter", f"name={project}") == ""


def test_the_market_has_a_container_that_is_replaced(data, image):
    cli("up", "--data", data.path, "--docker", "--image", image, "--market", "--detach")
    steer(data, volatility=0.5)
    images.run("docker", "kill", f"{project_name(data)}-market")
    wait_for(lambda: data.records["market"].restarts)
    assert steer(data).volatility == 0.5
    check_market(data)


def test_the_compose_file_is_brought_up_and_traded_on(data, image, tmp_path):
    file = tmp_path / "compose.yaml"
    options = ["--config", tmp_path / "replicated.toml", "--image", image, "--market"]
    file.write_text(cli("compose", "--data", data.path, *options).stdout)
    compose = [*images.compose_command(), "-p", project_name(data), "-f", file]
    try:
        images.run(*compose, "up", "-d")
        wait_for(
            lambda: all(each.up and each.note in ("", "standby") for each in status(data).processes), 120
        )
        wait_for(data.market.is_running, 120)
        os.kill(pids_in(images.run(*compose, "ps", "-q", "matcher-0").strip())[2], signal.SIGSTOP)
        wait_for(lambda: data.records["matcher-0"].restarts)
        result = json.loads(
            cli("load", "--data", data.path, "--seconds", "1", "--rate", "300", "--json").stdout
        )
        assert result["trades"] > 0 == result["lost"]
        check_market(data)
    finally:
        images.run(*compose, "down", "-t", "0")
