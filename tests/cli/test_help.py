import re
from importlib.metadata import version

import pytest

from tests.promises.interface import flags

FLAGS = flags()


def test_the_version_is_printed(f2arm):
    assert f2arm("--version").stdout == f"f2arm {version('f2arm')}\n"


@pytest.mark.parametrize("command", FLAGS)
def test_help_names_every_flag_within_two_screens_and_help_all_explains_each(f2arm, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "100")
    brief, whole = (f2arm(command, flag).stdout for flag in ("--help", "--help-all"))
    assert len(brief.splitlines()) <= 72 and "<bool>" not in whole
    named = {flag for flag in FLAGS[command] if flag.startswith("--")}
    assert named <= set(re.findall(r"--[a-z-]+", whole))
    assert set(re.findall(r"^  (--[a-z-]+)", whole, re.MULTILINE)) <= set(re.findall(r"--[a-z-]+", brief))
