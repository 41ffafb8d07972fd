from typing import NoReturn

from opencross.cluster.run.roles.process import Process
from opencross.marketdata.process import serve
from opencross.risk.schedule import Schedule
from opencross.sequencer.log.disk import DiskFolder


def run(process: Process) -> NoReturn:
    config, endpoints = process.config, process.layout.endpoints
    shell, timezone = process.shell(*process.layout.matchers), (config.schedule or Schedule()).timezone
    checkpoints = [process.checkpoints(shell, index, config.shards) for index in range(config.shards)]
    folder = DiskFolder(process.data.path / "feeds")
    serve(
        shell,
        checkpoints,
        endpoints["feed"],
        endpoints["feed_replay"],
        config.udp,
        timezone,
        folder,
        config.feed,
    )
