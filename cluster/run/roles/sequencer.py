import time
from typing import NoReturn

from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.roles.process import Process
from opencross.sequencer.log.log import Log
from opencross.sequencer.node import SequencerNode


def run(process: Process) -> NoReturn:
    shell, jetstream = process.shell(), process.config.jetstream
    clock = None if process.layout.scenario_clock else time.time_ns
    log = Log(process.data.journal_of(process.name), expendable=jetstream is not None)
    if jetstream is None:
        shell.run(SequencerNode(shell, log, clock, shell.timed(lambda blocks: log.append(blocks, sync=True))))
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
