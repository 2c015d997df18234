from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online.model import Change, InputError, Join, Leave, Link, LinkDown, LinkUp, Measure, Network, SetCapacity, Timed
from online.workload.sizing import fill_capacities, scale_demands, size_to_load, survey

NODES = "abcd"
LINE = Network.from_links([("a", "b", 1), ("b", "c", 1), ("c", "d", 1)])


def sized(trace, load):
    network = size_to_load(LINE, survey(LINE, trace).peaks, load)
    return {link.src + link.dst: link.capacity for link in network.links}


@st.composite
def traces(draw):
    """A trace on the line, and each link's peak, found by adding up every flow after every instant."""
    trace, flows, peaks = [], {}, {}
    for time in range(draw(st.integers(1, 6))):
        for flow in draw(st.lists(st.sampled_from("uvwxy"), min_size=1, max_size=5)):
            demand = draw(st.sampled_from([0.1, 0.2, 0.3, 1e-3, 7.0, 1e6]))
            if flow not in flows:
                src, dst = sorted(draw(st.permutations(range(4)))[:2])
                flows[flow] = (range(src, dst), demand)
                trace.append(Timed(time, Join(flow, NODES[src], NODES[dst], demand)))
            elif draw(st.booleans()):
                flows[flow] = (flows[flow][0], demand)
                trace.append(Timed(time, Change(flow, demand)))
            else:
                del flows[flow]
                trace.append(Timed(time, Leave(flow)))
        for hop in range(3):
            total = sum(Fraction(demand) for hops, demand in flows.values() if hop in hops)
            peaks[NODES[hop : hop + 2]] = max(total, peaks.get(NODES[hop : hop + 2], 0))
    return trace, peaks


@settings(max_examples=150, derandomize=True, deadline=None)
@given(traces(), st.sampled_from(["0.1", "0.8", "1", "1.5"]))
def test_a_links_peak_is_the_load_asked_for_and_never_a_rounding_error_more(drawn, load):
    trace, peaks = drawn
    capacities = sized(trace, float(load))
    for link, peak in peaks.items():
        if peak:
            assert 1 - Fraction(1, 10**15) <= peak / Fraction(load) / Fraction(capacities[link]) <= 1


def test_what_passes_within_an_instant_is_no_peak():
    trace = [Timed(0, Join("x", "a", "b", 4)), Timed(1, Join("y", "a", "b", 4)), Timed(1, Leave("x"))]
    assert sized(trace, 0.5)["ab"] == 8


def test_an_idle_link_gets_the_least_capacity_of_the_others():
    trace = [Timed(0, Join("x", "a", "b", 4)), Timed(0, Join("y", "b", "c", 2))]
    assert sized(trace, 0.5) == {"ab": 8, "bc": 4, "cd": 4, "ba": 4, "cb": 4, "dc": 4}


def test_a_flows_own_path_is_the_one_that_is_sized():
    triangle = Network.from_links([("a", "b", 1), ("b", "c", 1), ("a", "c", 1)])
    peaks = survey(triangle, [Timed(0, Join("x", "a", "c", 4, path=("a", "b", "c")))]).peaks
    assert {link.src + link.dst for link, peak in zip(triangle.links, peaks, strict=True) if peak} == {"ab", "bc"}


def test_filling_in_keeps_the_capacities_that_are_known():
    network = Network([Link("a", "b", None), Link("b", "a", 0), Link("b", "c", 5)])
    assert fill_capacities(network, 9).capacities() == [9, 0, 5]


def test_scaling_multiplies_joins_and_changes():
    trace = [Timed(0, Join("x", "a", "b", 4)), Timed(1, Change("x", 1)), Timed(2, Leave("x"))]
    assert [timed.event for timed in scale_demands(trace, 2.5)] == [
        Join("x", "a", "b", 10),
        Change("x", 2.5),
        Leave("x"),
    ]


def test_a_demand_scaled_out_of_range_is_refused_at_its_line():
    with pytest.raises(InputError, match=r"t\.csv, line 7: at --scale 1e\+20"):
        list(scale_demands([Timed(0, Join("x", "a", "b", 4), "t.csv", 7)], 1e20))


def peaks_on_a_triangle(*instants):
    triangle = Network.from_links([("a", "b", 1), ("b", "c", 1), ("a", "c", 1)])
    trace = [Timed(time, event) for time, events in enumerate(instants) for event in events]
    peaks = zip(triangle.links, survey(triangle, trace).peaks, strict=True)
    return {link.src + link.dst: peak for link, peak in peaks if peak}


def test_links_are_sized_for_the_flows_that_a_failure_moves_onto_them():
    joins = [Join("x", "a", "c", 4), Join("y", "a", "b", 1), Join("z", "c", "a", 2)]
    assert peaks_on_a_triangle(joins, [LinkDown("c", "a")]) == {"ac": 4, "ca": 2, "ab": 5, "bc": 4, "cb": 2, "ba": 2}
    assert peaks_on_a_triangle(joins, [LinkDown("a", "c", oneway=True)]) == {"ac": 4, "ca": 2, "ab": 5, "bc": 4}
    assert peaks_on_a_triangle(joins, [LinkDown("a", "c"), LinkUp("a", "c")]) == {"ac": 4, "ca": 2, "ab": 1}


def test_a_flow_loads_no_link_while_it_is_cut_off_and_returns_to_its_own_path():
    cut = [Join("x", "a", "c", 9, path=("a", "b", "c")), LinkDown("a", "b"), LinkDown("a", "c")]
    later = [Change("x", 3), LinkUp("a", "c")], [Change("x", 2), LinkUp("a", "b")], [Measure("x", 7)], [Leave("x")]
    assert peaks_on_a_triangle(cut, *later) == {"ac": 3, "ab": 2, "bc": 2}


def test_a_failure_of_an_unknown_link_is_refused_at_its_line():
    with pytest.raises(InputError, match=r"t\.csv, line 7: the topology has no link between 'a' and 'c'"):
        survey(LINE, [Timed(0, LinkDown("a", "c"), "t.csv", 7)])


def test_scaling_multiplies_measured_rates_and_leaves_capacities():
    trace = [Timed(0, Measure("x", 4)), Timed(1, SetCapacity("a", "b", 4))]
    assert [timed.event for timed in scale_demands(trace, 2)] == [Measure("x", 8), SetCapacity("a", "b", 4)]
