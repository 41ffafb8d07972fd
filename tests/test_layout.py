"""What a user's program can count on, whatever it calls its own modules and whatever its system lacks."""

import json
import subprocess
import sys

import pytest
from live import cli, credentials, list_market

SCENARIO = """\
{"type":"underlying","symbol":"XYZ"}
{"type":"open"}
{"type":"order","by":"S","id":"1","symbol":"XYZ","side":"sell","qty":10,"price":"1.00"}
{"type":"order","by":"B","id":"2","symbol":"XYZ","side":"buy","qty":4,"price":"1.00"}
"""
OWN_MODULES = "import cluster, risk\nassert cluster.MINE and risk.MINE\n"
# As on Windows.
NO_UNIX = """
import os, select, sys
assert "selectors" not in sys.modules
sys.modules.update(fcntl=None, resource=None)
del os.fork
vars(select).pop("epoll", None)
"""
EXCHANGE = """
import opencross as oc
exchange = Exchange()
exchange.send(oc.Underlying("XYZ"), oc.Open(), oc.Order("S", "1", "XYZ", "sell", 10, "1.00"))
print(exchange.send(oc.Order("B", "2", "XYZ", "buy", 4, "1.00"))[1].qty)
"""
CLIENTS = """
import asyncio, sys
import opencross as oc
stock, feed_address, *login = sys.argv[1:]

async def buy():
    async with oc.AsyncClient(*login) as client:
        return await client.send(oc.Order(login[1], "2", stock, "buy", 4, "1.00"))

with oc.Client(*login) as client, oc.Feed(feed_address, [stock]) as feed:
    assert feed.receive(30)
    client.send(oc.Order(login[1], "1", stock, "sell", 10, "1.00"))
    print(asyncio.run(buy())[1].qty)
"""
RUN = "from opencross.cluster.cli import main\nmain()\n"


def write_own_modules(folder):
    for name in ("risk", "cluster"):
        (folder / f"{name}.py").write_text("MINE = True\n")


def python(folder, source, *arguments):
    """As a script, so that its folder comes first on the path."""
    (folder / "program.py").write_text(source)
    command = [sys.executable, "program.py", *arguments]
    done = subprocess.run(command, cwd=folder, input=SCENARIO, capture_output=True, text=True, timeout=90)
    assert done.returncode == 0, done.stderr
    return done.stdout


def traded(output):
    return [event["qty"] for event in map(json.loads, output.splitlines()) if event["type"] == "trade"]


@pytest.fixture(params=["beside a user's modules", "without Unix"])
def program(request, tmp_path):
    if request.param != "without Unix":
        write_own_modules(tmp_path)
    start = NO_UNIX if request.param == "without Unix" else OWN_MODULES
    return lambda source, *arguments: python(tmp_path, start + source, *arguments)


def test_the_exchange_works(program):
    assert program("from opencross import Exchange" + EXCHANGE) == "4\n"


def test_the_clients_work(program, cluster):
    stock, _ = list_market(cluster)
    assert program(CLIENTS, stock, cluster.endpoint("feed"), *credentials(cluster)) == "4\n"


def test_run_works(program):
    assert traded(program(RUN, "run", "-")) == [4]


def test_the_installed_command_runs_in_a_folder_with_a_user_s_modules(tmp_path):
    write_own_modules(tmp_path)
    assert traded(cli("run", "-", input=SCENARIO, cwd=tmp_path).stdout) == [4]


@pytest.mark.parametrize("start", ["", NO_UNIX], ids=["plain", "without Unix"])
def test_the_exchange_is_still_there_under_its_first_name(tmp_path, start):
    assert python(tmp_path, start + "from cluster.exchange import Exchange" + EXCHANGE) == "4\n"
