"""Runs each process of a cluster in a container of its own, through the docker SDK."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Final

import docker

from opencross.cluster.deploy import compose
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import MARKET, Layout
from opencross.cluster.run.lifeline import spawn
from opencross.cluster.run.logs import last_message
from opencross.cluster.run.supervisor import Supervisor
from opencross.cluster.run.vigil import Stopwatch

_FROZEN_S: Final = 1.5  # Less than for a process, since a container takes longer to replace.
_SIGNALLED: Final = 128


def engine() -> Any:
    try:
        return docker.from_env()
    except docker.errors.DockerException as error:
        raise ClusterError(f"no Docker engine answers: {error}") from None


def remove_containers(data: DataDir) -> None:
    """Those of this data directory, whoever started them."""
    client, ours = engine(), {"label": f"{compose.LABEL}={data.path}"}

    def remove(found: dict[str, Any]) -> None:
        with suppress(OSError):  # The SDK's errors are OSErrors, and the supervisor may be removing it too.
            client.api.remove_container(found["Id"], force=True)

    with ThreadPoolExecutor() as pool:
        list(pool.map(remove, client.api.containers(all=True, filters=ours)))
    for network in client.networks.list(filters=ours):
        with suppress(OSError):
            network.remove()
    client.close()


class ContainerSupervisor(Supervisor):
    """It watches the containers. Inside each, `opencross node` watches the role."""

    watch_s = 0.25

    def __init__(self, data: DataDir, config: Config, image: str) -> None:
        super().__init__(data, config)
        self._docker = engine()
        self._image = image
        self._project = compose.project_name(data)
        self._ours = {"label": f"{compose.LABEL}={data.path}"}
        self._services: dict[str, compose.Service] = {}
        self._containers: dict[str, Any] = {}
        self._undertaker: subprocess.Popen[bytes] | None = None
        self._stopwatch = Stopwatch()
        self._touched_s: dict[str, float] = {}
        self._frozen_s: dict[str, float] = {}
        self._verdicts: dict[str, str] = {}
        if not self._docker.images.list(image):
            raise ClusterError(f"there is no image {image}; in the source, run: docker build -t {image} .")

    def plan(self, earlier: Layout | None) -> Layout:
        remove_containers(self.data)
        layout = compose.prepare(self.data, self.config, earlier)
        self._services = compose.services(self.data, layout, self._image)
        self._undertaker = spawn(
            "opencross.cluster.deploy.undertaker",
            [str(self.data.path)],
            stdout=self._log,
            stderr=self._log,
            pass_fds=[self._lock.fileno()],
        )
        return layout

    def names(self) -> list[str]:
        return [name for name in self._services if name != MARKET]

    def start(self, name: str) -> int:
        self._frozen_s[name] = 0.0
        self._verdicts.pop(name, None)
        if name in self._containers:
            try:
                self._containers[name].start()
            except docker.errors.NotFound:  # It has been removed, or its network has.
                with suppress(docker.errors.NotFound):
                    self._containers[name].remove(force=True)
                self._create(name).start()
        else:
            self._create(name).start()
        self._containers[name].reload()
        return int(self._containers[name].attrs["State"]["Pid"])

    def dead(self) -> dict[str, str]:
        states = {
            each["Id"]: each["State"] for each in self._docker.api.containers(all=True, filters=self._ours)
        }
        passed_s, found = self._stopwatch.lap(), {}
        for name, container in self._containers.items():
            state = states.get(container.id, "removing")
            with suppress(docker.errors.APIError):  # Its state has changed since. The next look will see how.
                if state in ("running", "paused"):
                    self._kill_if_frozen(name, state, passed_s)
                elif state in ("removing", "dead"):
                    found[name] = "its container was removed"
                else:
                    found[name] = self._verdicts.get(name) or _last_words(name, container)
        return found

    def stop_all(self) -> None:
        try:
            remove_containers(self.data)
        finally:
            if self._undertaker is not None:
                self._undertaker.kill()
                self._undertaker.communicate()
            self._docker.close()

    def _create(self, name: str) -> Any:
        project, service = self._project, dict(self._services[name])
        if not self._docker.networks.list(filters=self._ours):
            self._docker.networks.create(project, labels={compose.LABEL: str(self.data.path)})
        published = [port.rsplit(":", 2) for port in service.pop("ports", [])]
        self._containers[name] = self._docker.containers.create(
            name=f"{project}-{name}",
            network=project,
            networking_config={project: self._docker.api.create_endpoint_config(aliases=[name])},
            ports={f"{inside}/tcp": (host.strip("[]"), int(outside)) for host, outside, inside in published},
            **service,
        )
        return self._containers[name]

    def _kill_if_frozen(self, name: str, state: str, passed_s: float) -> None:
        verdict = "frozen: its container was paused" if state == "paused" else ""
        if not verdict and self._is_stopped(name):
            verdict = "frozen: its container's processes were stopped by a signal"
        self._frozen_s[name] = self._frozen_s[name] + passed_s if verdict else 0.0
        if self._frozen_s[name] >= _FROZEN_S:
            self._verdicts[name] = verdict
            self._containers[name].kill()

    def _is_stopped(self, name: str) -> bool:
        """Listing its processes is slow, so that is done only when the watcher inside has fallen silent."""
        before_s, self._touched_s[name] = self._touched_s.get(name), self.data.records.touched_s(name)
        if before_s != self._touched_s[name] or name in compose.NATS:
            return False
        processes = self._containers[name].top(ps_args="-o pid,stat")["Processes"] or []
        return any(state[0] in "Tt" for _, state in processes)


def _last_words(name: str, container: Any) -> str:
    container.reload()
    state = container.attrs["State"]
    if state["OOMKilled"]:
        return "its container ran out of memory"
    if state["ExitCode"] > _SIGNALLED:
        return f"killed by signal {state['ExitCode'] - _SIGNALLED}"
    return state["Error"] or last_message(container.logs(tail=20), name) or f"exit status {state['ExitCode']}"
