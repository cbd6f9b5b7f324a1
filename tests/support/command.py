"""The `talkover` command, as a user runs it."""

import shutil
import subprocess
import sys
from pathlib import Path

TALKOVER = shutil.which("talkover", path=Path(sys.executable).parent) or "talkover"
PROGRESS = ("talkover: compiling", "talkover: OSC on", "talkover: the control page")
PATIENCE_S = 600  # a first start compiles


def talkover(*words, **options):
    command = [TALKOVER, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False, **options)


def succeeds(*words, **options):
    done = talkover(*words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def refusal(*words, **options):
    """The one line with which the command refuses."""
    done = talkover(*words, **options)
    lines = [line for line in done.stderr.splitlines() if not line.startswith(PROGRESS)]
    assert (done.returncode, len(lines)) == (1, 1), done.stderr
    return lines[0]
