import json
from pathlib import Path

import pytest
from expectations import commands_in

from opencross.cluster.inprocess.transcript import run_here
from opencross.cluster.run.scenarios import run_on_cluster

CASES = Path(__file__).parent.parent / "cases"


def joined(folder):
    """A folder's cases as one scenario, each with names of its own, so that they spread over the shards."""
    lines, start = [], 0
    for number, path in enumerate(sorted((CASES / folder).glob("*.jsonl"))):
        text = path.read_text().replace("XYZ", f"X{number}").replace("ABC", f"A{number}")
        clock = start
        for command in (json.loads(line) for line in text.splitlines() if line.startswith("{")):
            if "at" in command:
                clock = command["at"] = start + command["at"]
            if "expires" in command:
                command["expires"] += start
            lines.append(json.dumps(command))
        start = clock
    return "\n".join(lines)


@pytest.mark.parametrize("folder", sorted(path.name for path in CASES.iterdir() if path.is_dir()))
def test_a_cluster_prints_what_one_process_does(folder):
    here = list(run_here(commands_in(joined(folder))))
    assert any(b'"type":"trade"' in line for line in here)
    assert list(run_on_cluster(commands_in(joined(folder)), 3)) == here


def test_events_carry_the_time_and_the_line():
    text = '{"type":"underlying","symbol":"XYZ"}\n\n{"type":"open","at":34200.000000001}'
    assert next(run_here(commands_in(text))) == (
        b'{"type":"opened","symbol":"XYZ","price":null,"qty":0,"at":34200.000000001,"line":3}\n'
    )
