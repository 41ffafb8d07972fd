"""Whole numbers in a table of order flow, as a spreadsheet may have left them."""

import re

from opencross.cluster.files.numbers import read_whole


def read_digits(name: str, cell: str) -> int:
    """Raises ValueError, naming the column."""
    if re.fullmatch(r"-?[0-9]{1,20}", cell):
        return int(cell)
    # A spreadsheet's 1.61136E+07 has lost the digits that tell one order from the next.
    if name == "order id" and "e+" in cell.lower():
        raise ValueError(f"order id: {cell[:40]!r} was rounded by a spreadsheet; use the original file")
    try:
        # These columns hold whole numbers, so a mark before three digits groups them.
        grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+", cell) and (
            name in ("order id", "price") or not cell.endswith(".000")
        )
        if name == "size" and re.fullmatch(r"[1-9][0-9]{0,2}\.000", cell):
            raise ValueError(f"{cell!r} may be {cell[:-4]} or {cell[:-4]}000; save it with digits only")
        return read_whole(cell, "comma" if grouped or re.search(r",[0-9]{1,2}$", cell) else "point")
    except ValueError as error:
        unit = "; LOBSTER gives dollars times 10,000" if name == "price" else ""
        raise ValueError(f"{name}: {error}{unit}") from None
