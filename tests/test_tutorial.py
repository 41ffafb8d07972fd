"""Follows docs/tutorial.md as a reader would: saves each file, types each command, and checks the output."""

import re
import runpy
import shlex
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path

import click
from click.testing import CliRunner
from live import OPENCROSS, cli

from opencross.cluster.cli import main
from opencross.cluster.run import launch
from opencross.cluster.run.datadir import DataDir

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
BLOCK = re.compile(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
# What differs between readers: addresses, secrets, process ids, journal positions and times.
OWN = re.compile(r"(127\.0\.0\.1:\d+|\b[0-9a-f]{32}\b|\d+ up \d+|\d+ [\d:.]+Z)")


def lines_of(text):
    return [" ".join(line.split()) for line in text.strip().splitlines()]


def compare(shown, printed):
    """Returns the reader's own value for each of the page's."""
    pattern, examples = "", []
    for line in lines_of(shown):
        if line == "...":
            pattern += r"(?:.*\n)*?"
            continue
        for place, part in enumerate(OWN.split(line)):
            if place % 2:
                examples.append(part)
            pattern += OWN.pattern if place % 2 else ".*".join(map(re.escape, part.split("...")))
        pattern += r"\n"
    found = re.fullmatch(pattern, "\n".join(lines_of(printed)) + "\n")
    assert found, f"the page shows\n{shown}\nbut the reader sees\n{printed}"
    return dict(zip(examples, found.groups(), strict=True))


def until_ctrl_c(arguments, lines):
    # A shell's background job ignores Ctrl-C, and would pass that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [OPENCROSS, *arguments], stdout=subprocess.PIPE, text=True, preexec_fn=heed
    ) as process:
        try:
            printed = "".join(process.stdout.readline() for _ in range(lines))
        finally:
            process.send_signal(signal.SIGINT)
        printed += process.stdout.read()
    assert process.returncode == 0
    return printed + "^C"


def type_in(words, shown, monkeypatch):
    """In this process where it can be, which is much quicker."""
    program, *arguments = words
    if program == "python":
        monkeypatch.setattr(sys, "argv", arguments)
        with redirect_stdout(StringIO()) as printed:
            runpy.run_path(arguments[0], run_name="__main__")
        return printed.getvalue()
    assert program == "opencross"
    if shown.endswith("^C\n"):
        return until_ctrl_c(arguments, shown.count("\n") - 1)
    if arguments[0] == "up":
        return cli(*arguments).stderr
    done = CliRunner().invoke(
        main, arguments + ["--jobs", "1"] * (arguments[0] == "study"), catch_exceptions=False
    )
    assert done.exit_code == 0, done.output
    return done.stdout + done.stderr


def test_the_tutorial_shows_what_a_reader_sees(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())  # Loading an agent adds its folder.
    own, typed = {}, 0
    try:
        for name, language, text in BLOCK.findall(PAGE):
            if name:
                Path(name).write_text(text)
            elif language != "sh":  # That one installs opencross.
                for step in re.split(r"(?m)^\$ ", text)[1:]:
                    command, _, shown = step.partition("\n")
                    words = [own.get(word, word) for word in shlex.split(command)]
                    own |= compare(shown, type_in(words, shown, monkeypatch))
                    typed += 1
    finally:
        if (data := DataDir(tmp_path / "venue")).is_running():
            launch.stop(data)
    assert typed == PAGE.count("\n$ ") > 0


def test_a_reader_s_own_fault_is_shown_from_its_own_line(cluster, tmp_path, monkeypatch):
    """Even an OSError, which from our own code is bad input and has no traceback."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    file = tmp_path / "faulty.py"
    file.write_text(
        "import opencross as oc\n"
        "class Faulty(oc.Agent):\n"
        "    name = 'ME'\n"
        "    def on_start(self): self.after(0, self.read)\n"
        "    def read(self): open(__file__ + '.csv')\n"
    )
    done = CliRunner().invoke(main, ["trade", f"{file}:Faulty", "--data", str(cluster.path)])
    assert done.exit_code == 1
    assert re.findall(r'File "(.*)", line (\d+)', done.stderr) == [(str(file), "5")]
    assert done.stderr.splitlines()[-1].startswith("FileNotFoundError")


def test_the_help_gives_each_command_a_whole_sentence():
    listed = " ".join(CliRunner().invoke(main, ["--help"]).stdout.split())
    context = click.Context(main)
    for name in main.list_commands(context):
        sentence = " ".join(main.get_command(context, name).help.split()).split(". ")[0]
        assert f"{name} {sentence}" in listed
