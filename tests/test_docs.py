"""The manual's examples, run as a reader would run them.

Each page gets an empty folder with copies of traces/ and scenarios/, and its fenced blocks are taken in order:

- `console`: each `$ ` line is run, and must exit with 0, or with N if it ends in `# exit N`. The lines under it must
  appear in its output in that order. Spacing does not count, and `...` stands for anything.
- `pycon`: a doctest. Names carry over from block to block.
- any block with `title="name"` is written to a file of that name.
- `sh` is not run, but its f2arm commands and flags must exist.
"""

import doctest
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from docs import reference
from online.cli import build_app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*[\\|]\n)*(?:.*<<-? ?'?(\w+)'?.*\n(?:.*\n)*?\2|.*))\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
NEEDS_SHELL = re.compile(r"[|&;<>$`*(){}~\n]")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


class Block(NamedTuple):
    language: str
    title: str | None
    text: str


def blocks(markdown):
    for _, language, attributes, text in FENCE.findall(markdown):
        title = re.search(r'title="([^"]+)"', attributes)
        yield Block(language, title and title[1], textwrap.dedent(text))


def follow(markdown, f2arm):
    """Do what a page says, in the current folder."""
    names = {}
    for block in blocks(markdown):
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.text, encoding="utf-8")
        elif block.language == "console":
            assert block.text.startswith("$ "), f"a console block starts with a command:\n{block.text}"
            for command, _, shown in COMMAND.findall(block.text):
                check_command(command, shown, f2arm)
        elif block.language == "pycon":
            names = check_session(block.text, names)


def check_command(command, shown, f2arm):
    line = command.replace("\\\n", " ")
    if line.startswith("f2arm ") and not NEEDS_SHELL.search(line):
        done = f2arm(*shlex.split(line, comments=True)[1:])
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        shell = ["bash", "-o", "pipefail", "-c", command]
        done = subprocess.run(shell, env=os.environ | {"PATH": path}, input="", capture_output=True, text=True)
    output = done.stderr + done.stdout
    status = re.search(r"# exit (\d+)$", command)
    assert done.returncode == int(status[1] if status else 0), f"$ {command}\n{output}"
    printed = (" ".join(line.split()) for line in output.splitlines())
    for wanted in filter(None, (" ".join(line.split()) for line in shown.splitlines())):
        pattern = ".*".join(re.escape(part.strip()) for part in wanted.split("..."))
        found = wanted == "..." or any(re.fullmatch(pattern, line) for line in printed)
        assert found, f"$ {command}\ndoes not print, or not in this place:\n{wanted}\n\nIt prints:\n{output}"


def check_session(text, names):
    session = doctest.DocTestParser().get_doctest(text, names, "pycon", None, 0)
    runner, report = doctest.DocTestRunner(False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    result = runner.run(session, out=report.append, clear_globs=False)
    assert result.attempted and not result.failed, "".join(report)
    return session.globs


def flags_by_command():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
        for name, command in commands.items()
    }


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_examples_do_what_the_page_shows(page, f2arm, tmp_path):
    for folder in "traces", "scenarios":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    try:
        follow(page.read_text(encoding="utf-8"), f2arm)
    except BaseException:
        with suppress(OSError):  # a service that the page has started in the background
            os.kill(int(Path("pid").read_text()), signal.SIGTERM)
        raise


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_commands_that_are_not_run_use_flags_that_exist(page):
    known = flags_by_command()
    scripts = "".join(block.text for block in blocks(page.read_text(encoding="utf-8")) if block.language == "sh")
    for name, rest in re.findall(r"(?:^|[|/] ?|sudo )f2arm +([a-z]+)([^|#;&\n]*)", scripts.replace("\\\n", " "), re.M):
        assert set(re.findall(r"(?<= )--[a-z-]+", rest)) <= known[name] | {"--help"}, f"f2arm {name}{rest}"


def test_the_reference_is_that_of_the_declarations():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.reference(), "run `make docs`"


@pytest.mark.parametrize(
    "example",
    [
        "```console\n$ echo 12\n1\n```",
        "```console\n$ echo a; echo b\nb\na\n```",
        "```console\n$ false | cat\n```",
        "```console\n$ true  # exit 2\n```",
        "```console\n$ f2arm run --topology nowhere.csv\n```",
        "```console\n$ cat <<'END'\na\nEND\nb\n```",
        "- a list\n  ```pycon\n  >>> 1 + 1\n  3\n  ```",
    ],
)
def test_a_wrong_example_is_caught(example, f2arm):
    with pytest.raises(AssertionError):
        follow(example, f2arm)
