"""solve --each-failure."""

from pathlib import Path

import pytest

FLAGS = ("solve", "--topology", "net.csv", "--flows", "flows.csv", "--each-failure")


@pytest.fixture(autouse=True)
def triangle(tmp_path):
    """With a spur, b-d, that has no other way."""
    (tmp_path / "net.csv").write_text("src,dst,capacity\na,b,20\na,c,10\nc,b,10\nb,d,5\n")
    (tmp_path / "flows.csv").write_text("flow,src,dst,demand\nbig,a,b,8\nsmall,a,b,3\nspur,b,d,4\nside,c,b,1\n")


def rows(solution, *keys):
    return [(f"{each['src']}-{each['dst']}", *map(each.get, keys)) for each in solution["failures"]]


def test_failures_are_listed_worst_first_with_their_rules_and_lost_demand(result):
    """Round by c, big and small find 9 of their 11 Mbit/s. Then big needs a rule, or would get a third of c-b."""
    solution = result(*FLAGS, "--algorithm", "greedy")
    assert solution["controlled"] == 0
    assert rows(solution, "lost_demand", "controlled", "moved", "unrouted", "overloaded", "unsatisfied") == [
        ("b-d", 4, 0, 0, 1, 1, 0),
        ("a-b", 2, 1, 2, 0, 1, 0),
        ("b-c", 0, 1, 1, 0, 0, 0),
        ("a-c", 0, 0, 0, 0, 0, 0),
    ]


@pytest.mark.parametrize("flags", [("--algorithm", "tcp"), ("--algorithm", "greedy", "--rule-budget", 0)])
def test_what_a_short_flow_lacks_is_lost_too(result, flags):
    assert rows(result(*FLAGS, *flags), "lost_demand", "unsatisfied")[0] == ("a-b", pytest.approx(8 - 10 / 3), 1)


def test_the_table_names_each_link_once(f2arm):
    lines = [line.split() for line in f2arm(*FLAGS).stdout.splitlines()]
    assert ["".join(line[:3]) for line in lines[2:6]] == ["b-d", "a-b", "b-c", "a-c"]
    assert " ".join(lines[-1]).startswith("With every link up, jfsrd controls 0 of 4 flows")


def test_a_flow_with_a_path_of_its_own_is_routed_once_that_breaks(result):
    Path("flows.csv").write_text("flow,src,dst,demand,path\nround,a,b,8,a>c>b\n")
    assert dict(rows(result(*FLAGS), "moved")) == {"a-b": 0, "a-c": 1, "b-c": 1, "b-d": 0}
