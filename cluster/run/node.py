"""Runs one process of a cluster. The supervisor starts it as `python -m opencross.cluster.run.node NAME DIR`.

Each role imports only its own package, so that a cluster starts quickly.
"""

import logging
import os
import secrets
import sys
import time
from typing import NoReturn

from opencross._records.rare import UnknownRules
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import MONITOR, STANDBY, Layout, join_address, role_of
from opencross.cluster.run.lifeline import end_with_parent
from opencross.cluster.run.logs import log_as
from opencross.risk.schedule import Schedule
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import DamagedLog
from opencross.sequencer.process.fork import Forker
from opencross.sequencer.process.shell import Shell
from opencross.sequencer.stream.wire import RISK, SEQUENCER, Fenced


class Process:
    def __init__(self, name: str, data: DataDir, layout: Layout) -> None:
        self.name = name
        self.data = data
        self.layout = layout
        self.config = layout.config

    def run(self) -> NoReturn:
        log_as(self.name)
        roles = {
            "sequencer": self._sequencer,
            "risk": self._risk,
            "matcher": self._matcher,
            "gateway": self._gateway,
            "marketdata": self._marketdata,
            MONITOR: self._monitor,
        }
        try:
            roles[role_of(self.name)]()
        except (DamagedLog, UnknownRules, Fenced, ClusterError, OSError) as error:
            logging.error("%s", error)
        except Exception as error:
            logging.exception("%r", error)
        # Not sys.exit, which would wait for ZeroMQ's and NATS's threads.
        os._exit(1)

    def _shell(self, *peers: str) -> Shell:
        inner = self.layout.inner
        addresses = {
            peer: [inner[name] for name in inner if name == peer or (name, peer) == (STANDBY, SEQUENCER)]
            for peer in peers
        }
        own = inner[self.name]
        if own.startswith("tcp://"):
            own = "tcp://" + join_address(self.config.host, int(own.rpartition(":")[2]))
        return Shell(own, addresses, self.layout.key())

    def _checkpoints(self, shard: int, shards: int) -> Checkpoints:
        return Checkpoints(self.data.checkpoints, role_of(self.name), shard, shards, Forker())

    def _sequencer(self) -> NoReturn:
        from opencross.sequencer.node import SequencerNode

        shell, jetstream = self._shell(), self.config.jetstream
        clock = None if self.layout.scenario_clock else time.time_ns
        log = Log(self.data.journal_of(self.name), expendable=jetstream is not None)
        if jetstream is None:
            shell.run(
                SequencerNode(shell, log, clock, shell.timed(lambda blocks: log.append(blocks, sync=True)))
            )
        try:
            from opencross.sequencer.jetstream import SILENCE_S, ReplicatedJournal
        except ImportError:
            raise ClusterError("a journal in JetStream needs: pip install 'opencross[nats]'") from None
        from opencross.sequencer.standby import StandbyNode

        if not jetstream.servers:
            raise ClusterError("jetstream.servers is empty; only containers bring NATS servers of their own")
        journal = ReplicatedJournal(list(jetstream.servers), jetstream.stream, jetstream.replicas, log)
        store = shell.timed(journal.append)
        shell.run(StandbyNode(journal, log, SILENCE_S, lambda: SequencerNode(shell, log, clock, store)))

    def _risk(self) -> NoReturn:
        from opencross.risk.node import RiskNode
        from opencross.risk.schedule import Bells

        shell, schedule = self._shell(SEQUENCER, *self.layout.matchers), self.config.schedule
        bells = None if schedule is None else Bells(schedule, time.time_ns)
        checkpoints, every, nonce = self._checkpoints(0, 1), self.config.snapshot_every, secrets.randbits(32)
        shell.run(
            RiskNode(shell, checkpoints, every, self.config.shards, nonce, self.layout.scenario_clock, bells)
        )

    def _matcher(self) -> NoReturn:
        from opencross.matcher.history import EventLogs
        from opencross.matcher.node import MatcherNode

        index, shards = self.layout.matchers.index(self.name), self.config.shards
        shell, logs, checkpoints = (
            self._shell(SEQUENCER),
            EventLogs(self.data.events),
            self._checkpoints(index, shards),
        )
        shell.run(MatcherNode(shell, index, shards, logs, checkpoints, self.layout.scenario_clock))

    def _gateway(self) -> NoReturn:
        from opencross.gateway.process import serve

        tls = None if self.config.tls is None else self.config.tls.for_server()
        shell = self._shell(RISK, SEQUENCER, *self.layout.matchers)
        serve(shell, self.config.shards, self.data.logins, self.data.fix_path, self.layout.endpoints, tls)

    def _marketdata(self) -> NoReturn:
        from opencross.marketdata.process import serve

        shards, endpoints = self.config.shards, self.layout.endpoints
        checkpoints = [self._checkpoints(index, shards) for index in range(shards)]
        shell, timezone = self._shell(*self.layout.matchers), (self.config.schedule or Schedule()).timezone
        serve(shell, checkpoints, endpoints["feed"], endpoints["feed_replay"], self.config.udp, timezone)

    def _monitor(self) -> NoReturn:
        from opencross.cluster.monitor.process import serve

        serve(self.data, self.layout)


if __name__ == "__main__":
    end_with_parent()
    Process(sys.argv[1], DataDir(sys.argv[2]), DataDir(sys.argv[2]).layout()).run()
