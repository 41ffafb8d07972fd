"""The manual's links lead somewhere, every page can be found, and what it names exists."""

import re
from collections import Counter
from pathlib import Path

import click
import pytest

from opencross.cluster.cli import main
from opencross.cluster.files.config import _all_keys
from opencross.cluster.run.config import Config

PROJECT = Path(__file__).resolve().parents[1]
README, DOCS = PROJECT / "README.md", PROJECT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def links(page):
    """The file and the anchor of each that stays within the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"\]\([^)]*\)", "", prose(page)))
    slugs = Counter(re.sub(r"[^\w -]", "", each.strip().lower()).replace(" ", "-") for each in headings)
    return {
        f"{slug}-{repeat}" if repeat else slug for slug, count in slugs.items() for repeat in range(count)
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_every_link_resolves(page):
    assert [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not (file.is_relative_to(PROJECT) and file.exists()) or (anchor and anchor not in anchors(file))
    ] == []


def test_every_page_is_in_the_readme_s_contents():
    assert set(PAGES) - {README} - {file for file, _ in links(README)} == set()


def commands(group, prefix=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield prefix + name, command
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")


def test_the_command_line_s_page_has_every_command_and_key_and_no_flag_that_is_not_there():
    text, known = (DOCS / "cli.md").read_text(), dict(commands(main))
    usages = re.findall(r"(?m)^\| `([a-z]+)( [a-z]+\b)?(.*?)` \|", text.partition("## Every command")[2])
    assert {name for name, _, _ in usages} == {name.split()[0] for name in known}
    for name, inner, rest in usages:
        command = known[name + inner]
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags, name
    keys = list(_all_keys(Config))
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert [key for key in leaves if f"`{key}`" not in text and f"`{key.split('.')[0]}.*`" not in text] == []


def test_the_contributor_s_page_names_what_is_in_the_code():
    """A name such as `Shard.play` must be defined in a file that its own step links to."""
    text = (DOCS / "contributing.md").read_text()
    steps = re.findall(r"(?ms)^\d+\. .*?(?=^\S)", text.partition("## Adding a rule")[0])
    assert steps
    for step in steps:
        source = "".join((DOCS / path).read_text() for path in re.findall(r"\]\((\S+\.py)\)", step))
        for name in re.findall(r"`([\w.]+)`(?!\])", step):
            assert all(re.search(rf"(def|class) {part}\b", source) for part in name.split(".")), name
    changes = re.findall(r"(?ms)^--- (\S+)\n(.*?)(?=^--- |^```)", text)
    assert changes
    for path, change in changes:
        for hunk in change.split("@@\n"):
            before = "".join(line[1:] for line in hunk.splitlines(keepends=True) if not line.startswith("+"))
            assert before in (PROJECT / path).read_text(), path
