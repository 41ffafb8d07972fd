"""Builds the image for the container tests without pulling anything."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BASE, IMAGE = "opencross-test-base", "opencross-test"
# Most of the image's source. Making byte code of it all would take longer than the tests do.
SELDOM = "/(numpy|scipy|pandas|pyarrow|matplotlib|mpl_toolkits|fontTools|PIL|pygments|rich|pip|setuptools)/"
UNUSED = [
    "*.deb",
    "./var/lib/apt/lists/*",
    *(f"./usr/share/{each}" for each in ("doc", "locale", "man", "zoneinfo")),
]
PROJECT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def obstacle():
    """Why the image cannot be built here, if it cannot."""
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        return "no Docker engine answers"
    if not has_base() and (os.geteuid() or not shutil.which("debootstrap")):
        return "making the base image takes root and debootstrap"
    return None


def has_base():
    return bool(run("docker", "images", "-q", BASE))


def make_base():
    """Debian with Python, from this machine's own apt source."""
    release = run("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").strip()
    targets = run("apt-get", "indextargets", "--format", "$(CODENAME) $(REPO_URI)").splitlines()
    source = next(line.split()[1] for line in targets if line.split()[0] == release)
    with tempfile.TemporaryDirectory() as root:
        run("debootstrap", "--variant=minbase", "--include=python3,python3-venv", release, root, source)
        # Some engines walk through every file of an image at each step of a build.
        unused = " ".join(f"--exclude='{pattern}'" for pattern in UNUSED)
        run("sh", "-c", f"tar -C {root} {unused} -c . | docker import - {BASE}")


def build():
    if not has_base():
        make_base()
    with tempfile.TemporaryDirectory() as folder:
        context = Path(folder, "context")
        shutil.copytree(
            PROJECT, context, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "tests")
        )
        python = run(
            "docker",
            "run",
            "--rm",
            "--network=none",
            BASE,
            "python3",
            "-c",
            "import sys; print(*sys.version_info[:2], sep='.')",
        )
        pip = [sys.executable, "-m", "pip"]
        # Interpreted, so that it suits whichever Python the base has.
        run(
            *pip,
            "wheel",
            "--no-deps",
            "-w",
            "dist",
            ".",
            cwd=context,
            env=os.environ | {"OPENCROSS_INTERPRETED": "1"},
        )
        (wheel,) = context.glob("dist/*.whl")
        run(
            *pip,
            "download",
            "--only-binary=:all:",
            "--python-version",
            python.strip(),
            "-d",
            "dist",
            f"{wheel}[nats]",
            cwd=context,
        )
        arguments = [f"--build-arg=BASE={BASE}", f"--build-arg=SELDOM={SELDOM}"]
        run("docker", "build", "--network=none", *arguments, "-t", IMAGE, context)
    return IMAGE


def compose_command():
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
    return ["docker", "compose"] if plugin else ["docker-compose"]


if __name__ == "__main__" and not has_base():
    make_base()
