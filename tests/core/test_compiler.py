"""Kernels can be debugged, and their cache is never stale."""

import os
import subprocess
import sys

CHURN = """
import random
from online import Change, Join, Leave, LinkDown, LinkUp, Manager, Measure, Network, SetCapacity
nodes = list("abcdef")
network = Network.from_links((nodes[n - 1], nodes[n], 200) for n in range(6))
link = network.links[0]
for algorithm, settings in ("jfsrd", {}), ("lean", {}), ("lean", {"rule_budget": 2}), ("baseline", {}):
    rng, manager = random.Random(1), Manager(network, algorithm, effort=20, **settings)
    print(manager.apply(Join(f"f{n}", *rng.sample(nodes, 2), rng.uniform(1, 35)) for n in range(30)))
    for event in (
        Leave("f3"), Change("f4", 40), Measure("f5", 0.5), LinkDown(link.src, link.dst), LinkUp(link.src, link.dst),
        SetCapacity(link.src, link.dst, 10),
    ):
        print(manager.apply([event]))
    print(manager.recompute(), manager.controlled)
"""
KERNELS = """
import numpy as np
from online.sharing.compiler import Floats, compiled, kernel
STEP = {}
@kernel
def inner(place: int) -> int:
    return place + STEP
@kernel
def outer(values: Floats, place: int) -> float:
    return values[inner(place)]
print(compiled(outer)(np.arange(8.0)[:4], 1))
"""


def python(code, **environment):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "0"} | environment
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)


def test_kernels_decide_the_same_as_plain_python():
    plain, fast = python(CHURN, NUMBA_DISABLE_JIT="1"), python(CHURN)
    assert (plain.returncode, plain.stderr) == (0, "")
    assert "SetRate" in plain.stdout
    assert plain.stdout == fast.stdout


def test_indices_and_slices_mean_what_they_do_in_python():
    code = """
import numpy as np
from online.sharing.compiler import Floats, compiled, kernel
@kernel
def digits(values: Floats, start: int, stop: int, place: int) -> tuple[float, int, float]:
    number = 0.0
    for value in values[start:stop]:
        number = 10 * number + value
    return number, len(values[start:]) + 10 * values[:stop].size, values[1:][place]
call, bounds = compiled(digits), range(-8, 9)
print([tuple(map(float, call(np.arange(1.0, 6), a, b, c))) for a in bounds for b in bounds for c in range(-4, 4)])
"""
    plain, fast = python(code, NUMBA_DISABLE_JIT="1"), python(code)
    assert "(234.0, 44.0, 5.0)" in plain.stdout
    assert plain.stdout == fast.stdout


def test_a_changed_constant_of_a_callee_is_compiled_anew(tmp_path):
    printed = [python(KERNELS.format(step), NUMBA_CACHE_DIR=str(tmp_path)).stdout for step in (1, 2)]
    assert printed == ["2.0\n", "3.0\n"]


def test_a_changed_kernel_that_is_called_through_its_module_is_compiled_anew():
    code = """
from online.sharing import rules
from online.sharing.compiler import kernel
rules.two_sum = rules.{}
@kernel
def outer(value: float) -> float:
    return rules.two_sum(value, value)[0]
print(outer.fingerprint)
"""
    same, again, changed = (python(code.format(name)).stdout for name in ("two_sum", "two_sum", "count_rule"))
    assert "" != same == again != changed != ""


def test_bounds_checks_catch_an_index_that_cached_code_let_through(tmp_path):
    unchecked = python(KERNELS.format(4), NUMBA_CACHE_DIR=str(tmp_path))
    checked = python(KERNELS.format(4), NUMBA_CACHE_DIR=str(tmp_path), NUMBA_BOUNDSCHECK="1")
    assert unchecked.stdout == "5.0\n"
    assert "IndexError" in checked.stderr
