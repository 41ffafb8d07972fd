from typing import NoReturn

from opencross.cluster.run.roles.process import Process
from opencross.marketdata.process import serve
from opencross.risk.schedule import Schedule


def run(process: Process) -> NoReturn:
    config, endpoints = process.config, process.layout.endpoints
    shell, timezone = process.shell(*process.layout.matchers), (config.schedule or Schedule()).timezone
    checkpoints = [process.checkpoints(shell, index, config.shards) for index in range(config.shards)]
    serve(shell, checkpoints, endpoints["feed"], endpoints["feed_replay"], config.udp, timezone)
