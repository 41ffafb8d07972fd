from typing import NoReturn

from opencross.cluster.run.roles.process import Process
from opencross.gateway.process import serve
from opencross.sequencer.stream.wire import MARKETDATA, RISK, SEQUENCER


def run(process: Process) -> NoReturn:
    config, data, layout = process.config, process.data, process.layout
    tls = None if config.tls is None else config.tls.for_server()
    shell = process.shell(RISK, SEQUENCER, MARKETDATA, *layout.matchers)
    serve(shell, config.shards, data.logins, data.fix_path, layout.endpoints, tls, config.limits)
