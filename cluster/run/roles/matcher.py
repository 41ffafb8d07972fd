from typing import NoReturn

from opencross.cluster.run.roles.process import Process
from opencross.matcher.history import EventLogs
from opencross.matcher.node import MatcherNode
from opencross.sequencer.stream.wire import SEQUENCER


def run(process: Process) -> NoReturn:
    index, shards = process.layout.matchers.index(process.name), process.config.shards
    shell = process.shell(SEQUENCER)
    logs, checkpoints = EventLogs(process.data.events), process.checkpoints(shell, index, shards)
    shell.run(MatcherNode(shell, index, shards, logs, checkpoints, process.layout.scenario_clock))
