import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import online

PACKAGE = Path(online.__file__).parent
MAY_IMPORT = {
    "model": [],
    "settings": ["model"],
    "sharing": ["settings"],
    "algorithms": ["sharing"],
    "manager": ["algorithms"],
    "workload": ["settings"],
    "formats": ["settings"],
    "replay": ["manager"],
    "experiments": ["replay", "workload", "formats", "report"],
    "report": ["formats"],
    "switch": ["settings"],
    "live": ["manager", "switch", "formats"],
    "testing": ["manager", "formats"],
}


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def reachable(layer):
    return {layer}.union(*map(reachable, MAY_IMPORT[layer]))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    imported = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    layers = {name.split(".")[1] for name in imported if name.startswith("online.")}
    assert set() < layers <= reachable(layer) | {"files"}


def test_every_public_name_exists():
    assert all(getattr(online, name).__name__ == name for name in online.__all__)


def test_help_loads_no_compiler_solver_or_plotting_library():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "sys.argv = ['f2arm', '--help']; from online.cli import main; main()"
    )
    done = python(code)
    assert "reproduce" in done.stdout
    assert {"numba", "llvmlite", "highspy", "plotly", "dask"}.isdisjoint(done.stderr.split())


@pytest.mark.parametrize("usable_home", [True, False])
def test_kernels_are_compiled_once_with_a_notice_and_cached_outside_the_package(tmp_path, usable_home):
    code = "from online.sharing import compiler, rules; print(compiler.compiled(rules.two_sum)(1e20, 1.0))"
    (tmp_path / "temporary").mkdir()
    if not usable_home:
        (tmp_path / "home").touch()
    places = {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary"), "NUMBA_CACHE_DIR": ""}
    first, second = python(code, **places), python(code, **places)
    assert (first.stdout, second.stdout, second.stderr) == ("(1e+20, 1.0)\n", "(1e+20, 1.0)\n", "")
    assert "Compiling" in first.stderr
    assert list((tmp_path / ("home" if usable_home else "temporary")).rglob("*.kernels"))
    assert not list(PACKAGE.rglob("*.kernels"))
