"""Reading the manual's code."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language=r"\w+"):
    """Each fenced block of a page, as (language, text) or, given a language, as text."""
    found = re.findall(rf"```({language})\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    return [text for _, text in found] if language.isalpha() else found


def starting_points():
    """The code in the README's table of where to start."""
    table = (ROOT / "README.md").read_text("utf-8").partition("## Where to start")[2].partition("```")[0]
    return re.findall(r"`((?:epihelm |gymnasium\.)[^`]+)`", table)
