import re
from pathlib import Path

import pytest
from expectations import check

TESTS = Path(__file__).parent
CASES = sorted((TESTS / "cases").rglob("*.jsonl"))
WORKED = {
    f"{page.stem}-{number}": scenario
    for page in sorted((TESTS.parent / "docs").rglob("*.md"))
    for number, scenario in enumerate(re.findall(r"```jsonl\n(.*?)```", page.read_text(), re.DOTALL), 1)
}


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_case(path):
    check(path.read_text())


@pytest.mark.parametrize("name", WORKED)
def test_scenario_in_the_manual(name):
    check(WORKED[name])
