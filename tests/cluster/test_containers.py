"""Real containers, from an image that is built here."""

import json
import os
import signal
from contextlib import suppress

import images
import pytest
from chaos import under_load
from live import cli, wait_for

from opencross.cluster.deploy.compose import LABEL, project_name
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.status import status

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900), pytest.mark.xdist_group("containers")]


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


def signal_all(pids, number):
    for pid in pids:
        # A health check comes and goes, and a thawed leader takes its container down with it.
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def leader(data):
    return [
        each.name
        for each in status(data, 0.5).processes
        if each.role == "sequencer" and each.up and not each.note
    ]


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
        goes_on()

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
        pids = [
            int(pid) for pid in images.run("docker", "top", f"{project}-{frozen}", "-o", "pid").split()[1:]
        ]
        signal_all(pids, signal.SIGSTOP)
        goes_on()
        assert leader(data) not in ([], [frozen])
        signal_all(pids, signal.SIGCONT)
        wait_for(
            lambda: any(each.name == frozen and each.note == "standby" for each in status(data).processes)
        )
    wait_for(lambda: "(healthy)" in images.run("docker", "ps", "--filter", f"name={project}-risk"), 60)


def test_the_compose_file_is_brought_up_and_traded_on(data, image, tmp_path):
    file = tmp_path / "compose.yaml"
    file.write_text(
        cli("compose", "--data", data.path, "--config", tmp_path / "replicated.toml", "--image", image).stdout
    )
    compose = [*images.compose_command(), "-p", project_name(data), "-f", file]
    try:
        images.run(*compose, "up", "-d")
        wait_for(
            lambda: all(each.up and each.note in ("", "standby") for each in status(data).processes), 120
        )
        result = json.loads(
            cli("load", "--data", data.path, "--seconds", "2", "--rate", "300", "--json").stdout
        )
        assert result["trades"] > 0 == result["lost"]
    finally:
        images.run(*compose, "down", "-t", "1")
