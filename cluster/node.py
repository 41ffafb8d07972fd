"""Runs one process of a cluster: `python -m cluster.node NAME DIR`.

Each role imports only its own package, so that a cluster starts quickly.
"""

import logging
import secrets
import sys
import time
from typing import NoReturn

from cluster.datadir import DataDir
from cluster.layout import Layout
from cluster.lifeline import end_with_parent
from risk.schedule import Bells
from sequencer.log import Log
from sequencer.segment import DamagedLog
from sequencer.shell import Shell
from sequencer.wire import GATEWAY, MARKETDATA, RISK, SEQUENCER, Fenced


def run_node(name: str, data: DataDir, layout: Layout) -> NoReturn:
    def shell(*peers: str) -> Shell:
        return Shell(layout.inner[name], {peer: layout.inner[peer] for peer in peers})

    shards, endpoints = layout.config.shards, layout.endpoints
    if name == SEQUENCER:
        from sequencer.node import SequencerNode

        network = shell()
        network.run(
            SequencerNode(network, Log(data.journal), None if layout.scenario_clock else time.time_ns)
        )
    if name == RISK:
        from risk.core import Risk
        from risk.node import RiskNode

        network = shell(SEQUENCER, *layout.matchers)
        schedule = layout.config.schedule
        bells = None if schedule is None else Bells(schedule, time.time_ns)
        network.run(
            RiskNode(
                network, Risk(bells is not None), shards, secrets.randbits(32), layout.scenario_clock, bells
            )
        )
    if name == GATEWAY:
        import gateway.process

        gateway.process.serve(
            shell(RISK, SEQUENCER, *layout.matchers), shards, data.logins, endpoints["native"]
        )
    if name == MARKETDATA:
        import marketdata.process

        marketdata.process.serve(shell(*layout.matchers), shards, endpoints["feed"], endpoints["feed_replay"])
    from matcher.node import MatcherNode
    from matcher.shard import Shard

    index = layout.matchers.index(name)
    network = shell(SEQUENCER)
    network.run(
        MatcherNode(network, Shard(index, shards), Log(data.events(index, shards)), layout.scenario_clock)
    )


def main(name: str, path: str) -> None:
    logging.basicConfig(level=logging.INFO, format=f"%(asctime)s {name}: %(message)s")
    end_with_parent()
    data = DataDir(path)
    try:
        run_node(name, data, data.layout())
    except (DamagedLog, Fenced, OSError) as error:
        logging.error("%s", error)
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
