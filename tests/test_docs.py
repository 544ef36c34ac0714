"""The manual's examples, run as they are written.

A page's `sh`, `python` and named `toml` blocks run in order, in a folder where `cytherea demo` has run. A `console`
block needs a cluster, root or files that only a user has, or does not end; its commands are only parsed.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from cytherea.cli.main import app
from cytherea.schemas.campaign import KINDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.(?:toml|csv))\n")


def blocks(page, *languages):
    return [(language, text) for language, text in BLOCK.findall(page.read_text()) if language in languages]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def execute(folder, *words):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(words, cwd=folder, env=os.environ | path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, f"{words[-1]}\n{result.stdout}{result.stderr}"


@pytest.fixture(scope="module")
def folder(server, tmp_path_factory):
    execute(folder := tmp_path_factory.mktemp("manual"), "cytherea", "demo")
    return folder


@pytest.mark.service
@each([page for page in PAGES if blocks(page, "sh", "python")])
def test_a_pages_examples_run(folder, page):
    for language, text in blocks(page, "sh", "python", "toml", "csv"):
        if language in ("sh", "python"):
            execute(folder, *(["bash", "-e"] if language == "sh" else [sys.executable]), "-c", text)
        elif named := FILE_NAME.match(text):
            (folder / named[1]).write_text(text)


@each(PAGES)
def test_commands_flags_keys_and_links_exist(page):
    assert not blocks(page, ""), "every block needs a language"
    commands = typer.main.get_command(app).commands
    for _, text in blocks(page, "sh", "console"):
        for words in (shlex.split(line, comments=True) for line in text.splitlines()):
            if words[:1] == ["cytherea"]:
                commands[words[1]].make_context(words[1], words[2:])
            elif words[:1] == ["make"]:
                execute(ROOT, "make", "--dry-run", *words[1:])
    for _, text in blocks(page, "toml"):
        keys = tomllib.loads(text)
        KINDS[keys["kind"]].model_validate(keys)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], anchor


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_of_a_campaign_is_in_the_manual(kind):
    manual = "".join(page.read_text() for page in PAGES)
    assert [key for key in KINDS[kind].model_fields if f"`{key}`" not in manual] == []
