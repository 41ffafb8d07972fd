"""Runs each process of a cluster in a container of its own, through the docker SDK."""

from contextlib import suppress
from typing import Any

import docker

from opencross.cluster.deploy import compose
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.logs import last_message
from opencross.cluster.run.supervisor import Supervisor


def engine() -> Any:
    try:
        return docker.from_env()
    except docker.errors.DockerException as error:
        raise ClusterError(f"no Docker engine answers: {error}") from None


def remove_containers(data: DataDir) -> None:
    """Those of this data directory, whoever started them."""
    client, ours = engine(), {"label": f"{compose.LABEL}={data.path}"}
    for container in client.containers.list(all=True, filters=ours, ignore_removed=True):
        with suppress(OSError):  # The SDK's errors are OSErrors, and the supervisor may be removing it too.
            container.remove(force=True)
    for network in client.networks.list(filters=ours):
        with suppress(OSError):
            network.remove()
    client.close()


class ContainerSupervisor(Supervisor):
    watch_s = 0.5

    def __init__(self, data: DataDir, config: Config, image: str) -> None:
        super().__init__(data, config)
        self._docker = engine()
        self._image = image
        self._containers: dict[str, Any] = {}
        if not self._docker.images.list(image):
            raise ClusterError(f"there is no image {image}; in the source, run: docker build -t {image} .")

    def plan(self, earlier: Layout | None) -> Layout:
        remove_containers(self.data)
        layout = compose.prepare(self.data, self.config, earlier)
        project = compose.project_name(self.data)
        self._docker.networks.create(project, labels={compose.LABEL: str(self.data.path)})
        for name, service in compose.services(self.data, layout, self._image).items():
            published = [port.rsplit(":", 2) for port in service.pop("ports", [])]
            self._containers[name] = self._docker.containers.create(
                name=f"{project}-{name}",
                network=project,
                networking_config={project: self._docker.api.create_endpoint_config(aliases=[name])},
                ports={
                    f"{inside}/tcp": (host.strip("[]"), int(outside)) for host, outside, inside in published
                },
                **service,
            )
        return layout

    def names(self) -> list[str]:
        return list(self._containers)

    def start(self, name: str) -> int:
        container = self._containers[name]
        container.start()
        container.reload()
        return int(container.attrs["State"]["Pid"])

    def dead(self) -> dict[str, str]:
        wanted = {"label": f"{compose.LABEL}={self.data.path}", "status": "exited"}
        exited = {found["Id"] for found in self._docker.api.containers(all=True, filters=wanted)}
        return {
            name: last_message(each.logs(tail=20), name)
            for name, each in self._containers.items()
            if each.id in exited
        }

    def stop_all(self) -> None:
        remove_containers(self.data)
        self._docker.close()
