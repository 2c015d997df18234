"""The public files beside the checkout give the facts that their SOURCES.md lists, which is read for the figures."""

import re

import pytest

from online.experiments.run import run
from online.formats import read_any, read_topology
from online.formats.description import describe
from tests.formats.samples import refusal, trace_of

N = r"([0-9.]+)"


def listed(shared, pattern):
    """The path and the facts of each row of SOURCES.md whose file matches."""
    rows = re.findall(r"^\| `([^`]+)` \|.*\| ([^|]+) \|$", (shared / "data/SOURCES.md").read_text(), re.MULTILINE)
    found = [(shared / "data" / name.removesuffix("/*.xml"), facts) for name, facts in rows if re.search(pattern, name)]
    assert found
    return found


def check(shared, files, figures):
    """`figures` maps a pattern in the facts to our names for its numbers, or to (name, unit) pairs."""
    used = set()
    for path, facts in listed(shared, files):
        described = describe(path)
        ours = described | described["facts"]
        compared = [(match, pattern) for pattern in figures if (match := re.search(pattern, facts))]
        assert compared, path
        for match, pattern in compared:
            used.add(pattern)
            for figure, (name, _, unit) in zip(
                match.groups(), (name.partition("*") for name in figures[pattern].split()), strict=True
            ):
                assert ours[name] * float(unit or 1) == pytest.approx(float(figure), rel=1e-13), (path.name, name)
    assert used == figures.keys()


def test_topologies_and_static_demands_have_their_counts_and_totals(shared):
    figures = {
        rf"{N} nodes, {N} (?:links|arcs), {N} distinct node pairs, {N} comp": "nodes records distinct_pairs components",
        rf"{N} self-loops": "self_loops",
        rf"{N} distinct labels; {N} nodes without": "distinct_labels nodes_without_position",
        rf"LinkSpeedRaw on {N} links": "records_with_capacity",
        rf"links \(sum {N}\)": "total_capacity*1e6",
        rf"{N} demands, total {N}": "demands total_demand",
        rf"{N} demands \(header \d+\), total {N}; {N} zero": "records total_demand*1e3 zero_demands",
    }
    check(shared, "^topologies/", figures)


def test_topologies_have_their_capacities(shared):
    for path, facts in listed(shared, r"sndlib/|\.graph$|B4|hpcc/(fat|topology)"):
        unit = {"repetita": 1e-3, "hpcc": 1e3}.get(path.parent.name, 1)
        total = sum(float(rate) * unit * int(count) for rate, count in re.findall(rf"{N}(?:Gbps)? x(\d+)", facts))
        assert describe(path)["facts"]["total_capacity"] == pytest.approx(total, rel=1e-13), path


def test_matrix_series_have_their_counts_and_totals(shared):
    figures = {
        rf"{N} matrices.* {N} demand records": "matrices records",
        rf"first total {N}, last {N}, peak {N} .* sum {N}; largest demand {N}": (
            "first_total last_total peak_total total_demand largest_demand"
        ),
        rf"appearing {N} .* changing {N}, vanishing {N}": "joins changes leaves",
        rf"{N} rows of .*, off-diagonal {N}": "records total_demand",
    }
    check(shared, r"\*\.xml|AbileneTM", figures)


def test_the_flat_abilene_day_is_the_sndlib_day(shared):
    data = shared / "data"
    network = read_topology(data / "topologies/sndlib/abilene.xml")
    flat = trace_of(
        data / "traffic-matrices/abilene-flat/AbileneTM", network, demand_unit="100 bytes/5min", interval="5min"
    )
    first = trace_of(min((data / "traffic-matrices/abilene-20040301").iterdir()), network)
    assert {(timed.event.src, timed.event.dst): timed.event.demand for timed in flat if timed.time == 0} == {
        (timed.event.src, timed.event.dst): pytest.approx(timed.event.demand, abs=1e-6) for timed in first
    }
    assert flat.end == 287 * 300


def test_flow_records_have_their_counts_and_totals(shared):
    figures = {
        rf"^{N} records": "records",
        rf"records, {N} bytes": "bytes",
        rf"{N} backward steps": "backward_steps",
        rf"{N} zero durations": "zero_durations",
        rf"{N} with td above": "wrapped_durations",
        rf"{N} without duration": "missing_durations",
        rf"{N} IPv6": "ipv6_records",
        rf"orig_bytes {N}, resp_bytes {N}, orig_ip_bytes {N}, resp_ip_bytes {N}": (
            "payload_bytes reverse_payload_bytes bytes reverse_bytes"
        ),
    }
    check(shared, "nfdump/|zeek/", figures)


def test_flow_records_replay_on_claranet_with_no_violation(shared):
    for path, _ in listed(shared, "nfdump/|zeek/"):
        summary = run(topology="topozoo/Claranet", trace=str(path), load=0.8)
        assert (summary["violation_seconds"], summary["events"] > 0) == (0, True), path


def test_other_formats_are_refused_as_unknown(shared):
    for path, _ in listed(shared, "coflow|floodns|flow-traces/hpcc|cdfs|flat/Abilene$"):
        assert re.search("no known form|not a known form", refusal(read_any, path, counting=True).problem), path
