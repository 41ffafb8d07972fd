"""Builds the image for the container tests without pulling anything."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BASE, IMAGE = "opencross-test-base", "opencross-test"
# They are for files and research, so no process of a cluster imports them. They would double the image.
LEFT_OUT = r'^ *"(matplotlib|pandas|pyarrow)[>=].*\n'
# Most of the image's source. Making byte code of it all would take longer than the tests do.
SELDOM = "/(numpy|scipy|pygments|rich|pip|setuptools)/"
# What the Dockerfile runs, and what the libraries' wheels expect of a system.
PACKAGES = ["base-files", "coreutils", "dash", "findutils", "libstdc++6", "python3-venv"]
UNUSED = [f"./usr/share/{each}" for each in ("doc", "info", "locale", "man", "zoneinfo")]
PROJECT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def obstacle():
    """Why the image cannot be built here, if it cannot."""
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        return "no Docker engine answers"
    if not has_base() and (os.geteuid() or not shutil.which("apt-get")):
        return "making the base image takes root and apt"
    return None


def has_base():
    return bool(run("docker", "images", "-q", BASE))


def make_base():
    """Debian's Python, from this machine's own apt source. Unpacking is enough, and installing is slow."""
    with tempfile.TemporaryDirectory() as debs, tempfile.TemporaryDirectory() as root:
        # Told that nothing is installed, apt fetches all that the packages depend on.
        options = [f"-oDir::Cache={debs}", f"-oDir::Cache::archives={debs}", "-oDir::State::status=/dev/null"]
        run("apt-get", *options, "install", "-y", "--download-only", "--no-install-recommends", *PACKAGES)
        for package in Path(debs).glob("*.deb"):
            run("dpkg-deb", "--extract", package, root)
        run(
            "chroot", root, "/usr/bin/python3", "-m", "compileall", "-q", "-x", "/test/|/lib2to3/", "/usr/lib"
        )
        # Some engines walk through every file of an image at each step of a build.
        unused = " ".join(f"--exclude={folder}" for folder in UNUSED)
        run("sh", "-c", f"tar -C {root} {unused} -c . | docker import - {BASE}")


def make_context(context):
    """The source, with wheels in dist/ for the base's Python."""
    shutil.copytree(
        PROJECT, context, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "tests")
    )
    shutil.copy(PROJECT / ".dockerignore", context)
    project = context / "pyproject.toml"
    project.write_text(re.sub(LEFT_OUT, "", project.read_text(), flags=re.MULTILINE))
    version = "import sys; print(*sys.version_info[:2], sep='.')"
    python = run("docker", "run", "--rm", "--network=none", BASE, "python3", "-c", version).strip()
    pip = [sys.executable, "-m", "pip"]
    # Interpreted, so that it suits whichever Python the base has.
    environment = os.environ | {"OPENCROSS_INTERPRETED": "1"}
    run(*pip, "wheel", "--no-deps", "-w", "dist", ".", cwd=context, env=environment)
    (wheel,) = context.glob("dist/*.whl")
    options = ["--only-binary=:all:", "--python-version", python, "-d", "dist"]
    run(*pip, "download", *options, f"{wheel}[nats]", cwd=context)


def build():
    if not has_base():
        make_base()
    with tempfile.TemporaryDirectory() as folder:
        context = Path(folder, "context")
        make_context(context)
        arguments = [f"--build-arg=BASE={BASE}", f"--build-arg=SELDOM={SELDOM}"]
        run("docker", "build", "--network=none", *arguments, "-t", IMAGE, context)
    return IMAGE


def compose_command():
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
    return ["docker", "compose"] if plugin else ["docker-compose"]
