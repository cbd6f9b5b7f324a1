#!/usr/bin/env python3
"""Rewrites each table of the manual that stands under a comment naming the command that prints it."""

import re
import subprocess
import sys
from pathlib import Path

GENERATED = re.compile(r"(<!-- talkover (?P<words>[\w -]+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(found: re.Match[str]) -> str:
    command = [sys.executable, "-m", "talkover.tools", *found["words"].split()]
    return found[1] + subprocess.check_output(command, text=True) + found[3]


def updated(text: str) -> str:
    return GENERATED.sub(_table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.parent.glob("docs/**/*.md"):
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
