"""A report as one HTML file that needs nothing else."""

import io
import os
import platform
from datetime import UTC, datetime
from html import escape
from typing import Final

from matplotlib.figure import Figure

from opencross.cluster.cli.version import version

_STYLE: Final = """
body { max-width: 58rem; margin: 2.5rem auto; padding: 0 1rem; font: 15px/1.5 system-ui, sans-serif }
h1 { margin-bottom: 0; font-size: 1.5rem }
p { color: #566173 }
svg { width: 100%; height: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .6rem; border-bottom: 1px solid #dfe3ea; text-align: right; white-space: nowrap }
.failed { color: #b3261e; font-weight: 600 }
"""


def page(title: str, setting: str, body: str, style: str = "") -> str:
    """`title` and `setting` are text, and `body` is HTML."""
    machine = f"{version()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{_STYLE}{style}</style>
<h1>{escape(title)}</h1>
<p>{escape(setting)}.<br>{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, {escape(machine)}.</p>
{body}
</html>
"""


def svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
