"""Tables for the validation page."""

import re


def number(value, digits=3):
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.{digits}g}")


def table(headings, rows):
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in (headings, ["---"] * len(headings), *rows))
