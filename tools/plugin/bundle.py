"""Builds `talkover.lv2`. The entries are those that `run` and `render` use, so only the glue is compiled here."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from talkover.dsp.engine.engine import entries
from talkover.dsp.errors import TalkoverError
from talkover.tools.live.compiling import compile_now
from talkover.tools.plugin.description import turtle_files
from talkover.tools.plugin.private_fftw import PRIVATE_NAME, private_fftw
from talkover.tools.plugin.sources import write_sources

BUNDLE, BINARY = "talkover.lv2", "talkover.so"

# nodelete: our FFTW stays open, and so must the lock on its planner.
_FLAGS = (
    "-std=gnu11",
    "-O2",
    "-shared",
    "-fPIC",
    "-fvisibility=hidden",
    "-s",
    "-pthread",
    "-Wl,-z,now,-z,nodelete,-z,defs",
)


def write_bundle(folder: Path, portable: bool = False) -> Path:
    """Each file replaces the old one in one step, so a host that has the plug-in loaded plays on."""
    compiler, fftw, bundle = _find_compiler(), private_fftw(), folder / BUNDLE
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".talkover-", dir=folder) as name:
        draft = Path(name)
        compile_now(entries())
        write_sources(draft, portable)
        glue = Path(__file__).with_name("glue.c").absolute()
        command = [*compiler, *_FLAGS, "-I.", "-o", BINARY, str(glue), "code.s", "-ldl", "-lm"]
        built = subprocess.run(command, cwd=draft, capture_output=True, text=True, errors="replace", check=False)
        if built.returncode:
            said = " ".join(built.stderr.splitlines()[:3])
            raise TalkoverError(f"{compiler[0]} could not build the plug-in (it needs gcc and libc6-dev): {said}")
        (draft / PRIVATE_NAME).write_bytes(fftw)
        texts = turtle_files(BINARY)
        for file, text in texts.items():
            (draft / file).write_text(text, encoding="utf-8")
        bundle.mkdir(exist_ok=True)
        for file in (PRIVATE_NAME, BINARY, *reversed(texts)):  # the manifest last
            (draft / file).replace(bundle / file)
    return bundle


def _find_compiler() -> list[str]:
    commands = [shlex.split(os.environ["CC"])] if os.environ.get("CC", "").strip() else [["cc"], ["gcc"], ["clang"]]
    if not (found := [command for command in commands if shutil.which(command[0])]):
        raise TalkoverError(
            f"building the plug-in needs a C compiler, and there is no {commands[0][0]}; "
            "on Debian, run: sudo apt install gcc libc6-dev"
        )
    return found[0]
