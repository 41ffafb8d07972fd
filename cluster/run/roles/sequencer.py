import hashlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from opencross.cluster.run.config import JetStream
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.journal_home import StreamHome, check_home
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.roles.process import Process
from opencross.sequencer.log.log import Log
from opencross.sequencer.node import SequencerNode
from opencross.sequencer.stream.wire import SEQUENCER


def run(process: Process) -> NoReturn:
    check_home(process.data, process.config)
    clock = None if process.layout.scenario_clock else time.time_ns
    if process.config.jetstream is not None:
        _run_replicated(process, process.config.jetstream, clock)
    shell, log = process.shell(), Log(process.data.journal_of(process.name))
    shell.run(SequencerNode(shell, log, clock, shell.timed(lambda blocks: log.append(blocks, sync=True))))


def _run_replicated(process: Process, jetstream: JetStream, clock: Callable[[], int] | None) -> NoReturn:
    try:
        from opencross.sequencer.replicated.jetstream import Stream
    except ImportError:
        raise ClusterError("a journal in JetStream needs: pip install 'opencross[nats]'") from None
    from opencross.sequencer.replicated.copy import open_copy
    from opencross.sequencer.replicated.journal import ReplicatedJournal
    from opencross.sequencer.replicated.standby import StandbyNode

    if not jetstream.servers:
        raise ClusterError("jetstream.servers is empty; only containers bring NATS servers of their own")
    shell, folder = process.shell(), process.data.journal_of(process.name)
    home = StreamHome(process.data, jetstream.stream)
    # Until it has moved to the stream, a local journal is no copy, and nothing of it may be dropped.
    log = Log(folder) if home.stream_id() is None else open_copy(folder)
    stream = Stream(jetstream.servers, jetstream.stream, jetstream.replicas)
    journal = ReplicatedJournal(stream, log, home, _fingerprint(process.layout), process.name == SEQUENCER)
    store, mend = shell.timed(journal.append), journal.copy.mend
    shell.run(StandbyNode(stream, journal, lambda: SequencerNode(shell, log, clock, store, mend)))


def _fingerprint(layout: Layout) -> str:
    """Of what both sequencers have and no other cluster has: its key, or else its private sockets."""
    shared = Path(layout.key_file).read_bytes() if layout.key_file else layout.inner[SEQUENCER].encode()
    return hashlib.sha256(shared.strip()).hexdigest()[:16]
