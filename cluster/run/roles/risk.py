import secrets
import time
from typing import NoReturn

from opencross.cluster.run.roles.process import Process
from opencross.risk.node import RiskNode
from opencross.risk.schedule import Bells
from opencross.sequencer.stream.wire import SEQUENCER


def run(process: Process) -> NoReturn:
    config, layout = process.config, process.layout
    shell = process.shell(SEQUENCER, *layout.matchers)
    bells = None if config.schedule is None else Bells(config.schedule, time.time_ns)
    checkpoints, every, nonce = process.checkpoints(shell, 0, 1), config.snapshot_every, secrets.randbits(32)
    shell.run(RiskNode(shell, checkpoints, every, config.shards, nonce, layout.scenario_clock, bells))
