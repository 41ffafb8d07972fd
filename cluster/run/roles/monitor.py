from typing import NoReturn

from opencross.cluster.monitor.process import serve
from opencross.cluster.run.roles.process import Process


def run(process: Process) -> NoReturn:
    serve(process.data, process.layout)
