"""That the manual says what the product does."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main

from talkover.presets.preset import read_preset
from talkover.tools.cli import app

TOP = Path(__file__).parent.parent
PAGES = {path: path.read_text(encoding="utf-8") for path in (TOP / "README.md", *sorted(TOP.glob("docs/**/*.md")))}
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", PAGES[TOP / "docs" / page], re.DOTALL)[1]


@EACH_PAGE
def test_generated_tables_are_current(page):
    updated = runpy.run_path(TOP / "scripts" / "update_docs.py")["updated"]
    assert updated(PAGES[page]) == PAGES[page], "run scripts/update_docs.py"


@EACH_PAGE
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    missing = [page.name for page in PAGES if f"({page.relative_to(TOP)})" not in PAGES[TOP / "README.md"]]
    assert missing == ["README.md"]


@pytest.mark.slow
@EACH_PAGE
def test_commands_and_their_flags_exist(page):
    for line in re.findall(r"(?:^|`)talkover ([a-z][^`\n#|]*)", PAGES[page].replace("\\\n", ""), re.MULTILINE):
        command, words = typer.main.get_command(app), shlex.split(line)
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        known = {"--help", *(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))}
        assert {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)} <= known, line


def test_the_python_example_runs():
    names = {}
    exec(example("reference/python.md", "python"), names)
    assert names["block"].shape == (2, 480)


def test_the_example_preset_loads(tmp_path):
    (tmp_path / "morning.toml").write_text(example("reference/parameters.md", "toml"))
    assert read_preset(tmp_path / "morning.toml").values == {"mixer.clarity": 12, "mixer.release": 400}
