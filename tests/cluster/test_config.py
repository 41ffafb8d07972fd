"""`opencross init`, and what is said of a configuration that cannot be used."""

import re
from datetime import date

import pytest
from live import cli

from opencross.cluster.files.config import _all_keys, read_config
from opencross.cluster.files.text import InputError
from opencross.cluster.run.config import Config
from opencross.risk.schedule import Schedule


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "c.toml").write_text(text, encoding)
        return read_config(str(tmp_path / "c.toml"))

    return read


def test_init_writes_every_key_and_never_overwrites(tmp_path, read):
    cli("init", cwd=tmp_path)
    text = (tmp_path / "opencross.toml").read_text()
    assert read(text) == Config(shards=2)
    everything = re.sub(r"(?m)^#(?=\S)", "", text)
    assert read(everything).jetstream.replicas == 3
    assert set(re.findall(r"(?m)^\[?(\w+)", everything)) == {
        key.rpartition(".")[2] for key in _all_keys(Config)
    }
    assert "--force" in cli("init", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nshard = 2", "line 2: unknown key 'shard'; the nearest is 'shards'"),
        ("fix_port = 1", "the nearest is 'ports.fix'"),
        ("[ports]\nshards = 2", "line 2: .*'shards', which goes above the first table"),
        ('protection = "nom"', "a class's setting"),
        ("[ports]\n\nfix = 70000", "line 3: ports.fix: Expected `int` <= 65535"),
        ('[schedule]\nopen = "9h"', "line 2: schedule.open: '9h' is not a time of day"),
        ("[ports]\nfix = 7001\nnative = 7001", "native and fix are both 7001"),
        ('[retention]\ndays = 1\narchive = ""', "line 3: retention.archive: Expected `str` of length >= 1"),
        ("host = localhost", "needs straight quotation marks"),
        ('[schedule]\ndays = ["thrusday"]', "the nearest is 'thu'"),
        ('[schedule]\nholidays = ["01/02/2027"]', "2027-01-02 or 2027-02-01; write it as year-month-day"),
    ],
)
def test_a_mistake_names_the_key_and_the_way_out(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_code_page_is_refused_in_a_value_and_passed_over_in_a_comment(read):
    with pytest.raises(InputError, match=r"line 3: retention\.archive is not valid UTF-8"):
        read('[retention]\ndays = 1\narchive = "données"', "cp1252")
    assert read("shards = 3  # données", "cp1252").shards == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "day", ["2026-12-25", '"2026-12-25"', '"12/25/2026"', '"25.12.2026"', '"Dec 25, 2026"']
)
def test_it_reads_the_same_however_it_was_written(read, encoding, day):
    text = f'[schedule]\r\n;;\r\n\r\nopen = 09:30:15\r\ndays = ["Monday"]\r\nholidays = [{day}]\r\n'
    assert read(text, encoding).schedule == Schedule(
        "09:30:15", days=("mon",), holidays=(date(2026, 12, 25),)
    )
