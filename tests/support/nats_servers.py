"""Real NATS servers on loopback, which a test can stop, start again and edit."""

import asyncio
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import nats
from live import wait_for

from opencross.cluster.run.layout import free_addresses

PROGRAM = Path(sys.executable).with_name("nats-server")


class NatsServer:
    def __init__(self, folder, settings="", login=""):
        self.address = free_addresses("127.0.0.1", {"nats": 0}, {})["nats"]
        self.url = f"nats://{login}{self.address}"
        folder.mkdir(parents=True, exist_ok=True)
        self._config = folder / "nats.conf"
        self._config.write_text(
            f'listen: {self.address}\njetstream {{ store_dir: "{folder}" }}\n{settings}\n'
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen([PROGRAM, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._listens)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def ask(self, question):
        """`question` is given JetStream's client."""

        async def run():
            async with await nats.connect(self.url) as connection:
                return await question(connection.jetstream(timeout=30))

        return asyncio.run(run())

    def info(self, stream="opencross"):
        return self.ask(lambda js: js.stream_info(stream))

    def edit(self, stream="opencross", **changes):
        config = self.info(stream).config.evolve(**changes)
        self.ask(lambda js: js.update_stream(config))

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(self.address.rpartition(":")[2]))) == 0


@contextmanager
def nats_cluster(folder):
    """Three servers, named n0, n1 and n2."""
    peers = free_addresses("127.0.0.1", dict.fromkeys(["n0", "n1", "n2"], 0), {})
    routes = ", ".join(f'"nats://{address}"' for address in peers.values())
    with ExitStack() as running:
        yield {
            name: running.enter_context(
                NatsServer(
                    folder / name,
                    f"server_name: {name}\ncluster {{ name: test, listen: {address}, routes: [{routes}] }}",
                )
            )
            for name, address in peers.items()
        }
