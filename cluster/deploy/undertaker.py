"""Removes a cluster's containers when standard input closes, as it does however their launcher ends."""

import sys

from opencross.cluster.deploy.containers import remove_containers
from opencross.cluster.run.datadir import DataDir

if __name__ == "__main__":
    sys.stdin.buffer.read()
    remove_containers(DataDir(sys.argv[1]))
