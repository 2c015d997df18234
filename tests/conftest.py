import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def pytest_configure():
    """Compile the kernels once, before the workers and the tests' own processes would each do it."""
    for name in "replay", "algorithms.baseline", "algorithms.jfsrd", "algorithms.lean", "algorithms.lean.rationing":
        import_module(f"online.{name}")


@pytest.fixture(scope="session")
def shared():
    """The reference instances and public data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("the reference data (../shared) is not beside this checkout")
    return folder


@pytest.fixture
def f2arm_process(tmp_path):
    """Run the command in a process of its own, in an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "online", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options)

    return run


@pytest.fixture
def f2arm(tmp_path, monkeypatch, capsys):
    """Run the command inside the test's process, in an empty folder: much quicker than `f2arm_process`."""
    from online.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["f2arm", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(sys.argv, stop.value.code or 0, *capsys.readouterr())

    return run
