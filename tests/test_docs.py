"""The manual's examples work, and its links and references are whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import orchestrator
from orchestrator.cli import app
from orchestrator.spec import load

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages(language):
    found = [page for page in PAGES if blocks(page, language) and page != TUTORIAL]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pages("yaml")
def test_campaign_files_are_valid(page, tmp_path):
    for block in blocks(page, "yaml"):
        if re.search(r"^inputs:", block, re.M) and re.search(r"^budget:", block, re.M):
            (tmp_path / "case.yaml").write_text(block)
            assert load(tmp_path / "case.yaml").outputs


@pytest.mark.slow
def test_the_tutorial_can_be_followed(tmp_path):
    """A block whose first line names a file is that file; `sh` and `python` blocks are run."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(), re.M | re.S):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            (tmp_path / named[1]).write_text(block)
        elif language in ("sh", "python"):
            command = ["sh", "-ec", block] if language == "sh" else [sys.executable, "-c", block]
            options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}
            done = subprocess.run(command, capture_output=True, text=True, **options)
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    assert "finished" in printed
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_page_command_flag_and_public_name_is_listed():
    readme, commands = PAGES[0].read_text(), (ROOT / "docs" / "commands.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    for name, command in typer.main.get_command(app).commands.items():
        [row] = re.findall(rf"^\| `{name}\b.*", commands, re.M)
        flags = [each.opts for each in command.params if each.opts[0].startswith("-")]
        assert [names for names in flags if not any(flag in row for flag in names)] == []
    python = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in orchestrator.__all__ if f"`{name}" not in python] == []
