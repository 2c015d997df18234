"""Seeded traces against the queueing theory that they claim to follow."""

import math
from collections import Counter
from dataclasses import replace
from itertools import islice, pairwise
from statistics import fmean, median, pstdev

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online.model import Change, InputError, Join, Leave, Link, LinkDown, LinkUp, Network
from online.settings.traffic import FlashCrowd, Kind, Traffic
from online.workload.generator import SyntheticTrace, snapshot

RING = Network.from_links([(a, b, 100) for a, b in zip("abcdef", "bcdefa", strict=True)])


def generate(seed=0, network=RING, **traffic):
    return list(SyntheticTrace(network, Traffic(**traffic), seed))


def times(trace, kind):
    return {timed.event.flow: timed.time for timed in trace if isinstance(timed.event, kind)}


def active_at(trace, time):
    return sum(t <= time for t in times(trace, Join).values()) - sum(t <= time for t in times(trace, Leave).values())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 2**63 - 1),
    flows=st.integers(1, 20),
    events=st.integers(0, 200),
    life=st.sampled_from([0.001, 1, 300, 1e9]),
    lives=st.sampled_from(["exponential", "pareto"]),
    changes=st.sampled_from([0, 1, 10_000]),
    demands=st.sampled_from(["gravity", "lognormal", "classes"]),
    daily=st.sampled_from([0, 1]),
    flash_crowds=st.sampled_from([(), (FlashCrowd(0, 0.001, 30),), (FlashCrowd(1, 2, 5, "a"), FlashCrowd(1, 2, 5))]),
)
def test_any_trace_is_ordered_consistent_and_as_long_as_asked(seed, **traffic):
    trace, active = generate(seed, **traffic), set()
    assert len(trace) == traffic["flows"] + traffic["events"]
    assert [timed.time for timed in trace] == sorted(timed.time for timed in trace)
    assert sum(timed.time == 0 for timed in trace) == traffic["flows"]
    assert len({(timed.time, timed.event.flow) for timed in trace}) == len(trace)
    for _, event, *_ in trace:
        assert (event.flow in active) != isinstance(event, Join)
        if isinstance(event, Join):
            assert event.src != event.dst and event.demand > 0
            active.add(event.flow)
        elif isinstance(event, Leave):
            active.remove(event.flow)


def test_a_seed_gives_one_trace_and_another_seed_another():
    trace = SyntheticTrace(RING, Traffic(events=100), 7)
    assert list(trace) == list(trace) == generate(7, events=100) != generate(8, events=100)


def test_the_trace_of_a_seed_does_not_change_between_releases():
    assert [(timed.time, timed.event) for timed in generate(flows=1, events=3)] == [
        (0.0, Join("f0", "f", "b", 3.3556)),
        (61.134162, Change("f0", 3.23086)),
        (247.522366, Leave("f0")),
        (284.327621, Join("f1", "a", "d", 22.1794)),
    ]


def test_a_trace_is_made_as_it_is_read():
    assert list(islice(SyntheticTrace(RING, Traffic(events=10**9)), 100)) == generate(events=40)


def test_a_snapshot_is_the_first_instant_of_the_trace():
    assert snapshot(RING, Traffic(25), 3) == [timed.event for timed in generate(3, flows=25) if timed.time == 0]


def test_a_duration_ends_the_trace():
    assert generate(duration=100) == [timed for timed in generate() if timed.time <= 100]


@pytest.mark.parametrize("lives", ["exponential", "pareto"])
def test_concurrency_stays_at_its_mean_from_the_start(lives):
    trace = generate(flows=2000, life=10, lives=lives, changes=0, duration=40)
    for time in 1, 3, 10, 20, 40:
        assert active_at(trace, time) == pytest.approx(2000, abs=4 * math.sqrt(2000))


def test_gaps_between_arrivals_are_exponential():
    arrivals = [time for time in times(generate(flows=50, life=100, events=15_000), Join).values() if time]
    gaps = [later - earlier for earlier, later in pairwise(arrivals)]
    assert (fmean(gaps), pstdev(gaps), median(gaps)) == pytest.approx((2, 2, 2 * math.log(2)), rel=0.06)


@pytest.mark.parametrize(("lives", "longer"), [("exponential", math.exp(-6)), ("pareto", (1 / 3 / 6) ** 1.5)])
def test_the_share_of_lives_above_six_means_follows_the_distribution(lives, longer):
    trace = generate(flows=100, life=1, lives=lives, changes=0, duration=206)
    leaves = times(trace, Leave)
    spans = [leaves.get(flow, math.inf) - time for flow, time in times(trace, Join).items() if 0 < time < 200]
    expected = longer * len(spans)
    assert sum(span > 6 for span in spans) == pytest.approx(expected, abs=4 * math.sqrt(expected))


@pytest.mark.parametrize("changes", [0, 3])
def test_demands_change_as_often_in_a_life_as_asked(changes):
    kinds = Counter(type(timed.event) for timed in generate(changes=changes, events=15_000))
    assert kinds[Change] / kinds[Leave] == pytest.approx(changes, rel=0.08)


@pytest.mark.parametrize("demands", ["gravity", "lognormal"])
def test_demands_have_the_mean_asked_for(demands):
    traffic = Traffic(400, demands=demands, mean_demand=40)
    drawn = [join.demand for seed in range(20) for join in snapshot(RING, traffic, seed)]
    assert fmean(drawn) == pytest.approx(40, rel=0.06)


def test_a_gravity_demand_is_a_weight_of_its_source_times_one_of_its_destination():
    demand = {join.src + join.dst: join.demand for join in snapshot(RING, Traffic(500), 1)}
    assert demand["ac"] * demand["bd"] == pytest.approx(demand["ad"] * demand["bc"], rel=1e-4)
    assert len(set(demand.values())) == 30


def test_classes_are_drawn_by_weight_with_their_demand_and_priority():
    traffic = Traffic(4000, demands="classes", mix=(Kind("small", 1, 3, 5), Kind("large", 9, 1)))
    drawn = Counter((join.flow_class, join.demand, join.priority) for join in snapshot(RING, traffic, 0))
    assert drawn == pytest.approx({("small", 1, 5): 3000, ("large", 9, 1): 1000}, abs=110)


def test_a_daily_cycle_peaks_in_the_first_half_of_the_day():
    arrivals = times(generate(flows=10, life=1, changes=0, daily=0.5, day=100, duration=800), Join).values()
    early = sum(time % 100 < 50 for time in arrivals) / len(arrivals)
    assert early == pytest.approx(0.5 + 0.5 / math.pi, abs=0.02)
    assert len(arrivals) == pytest.approx(8000, rel=0.05)


def test_a_flash_crowd_comes_and_goes_and_leaves_the_other_flows_as_they_were():
    trace = generate(duration=400, flash_crowds=(FlashCrowd(100, 200, 50, "c"),))
    crowd = [timed for timed in trace if timed.event.flow.startswith("crowd")]
    assert [active_at(crowd, time) for time in (100, 140, 259, 300)] == [0, 50, 50, 0]
    assert {timed.event.dst for timed in crowd if isinstance(timed.event, Join)} == {"c"}
    assert [timed for timed in trace if not timed.event.flow.startswith("crowd")] == generate(duration=400)


def test_flows_stay_within_the_parts_of_a_disconnected_network():
    islands = Network.from_links([("a", "b", 1), ("x", "y", 1)])
    assert {join.src + join.dst for join in snapshot(islands, Traffic(100), 0)} == {"ab", "ba", "xy", "yx"}


def test_a_network_with_no_way_back_is_refused():
    with pytest.raises(InputError, match="both ways"):
        generate(network=Network([Link("a", "b", 1)]))


def is_link_event(timed):
    return isinstance(timed.event, LinkDown | LinkUp)


@pytest.mark.parametrize("end", [{"events": 500}, {"duration": 900}])
def test_failures_leave_the_flows_as_they_were(end):
    calm, stormy = generate(3, **end), generate(3, **end, link_mtbf=200, link_mttr=20)
    assert len(stormy) > len(calm) and [timed for timed in stormy if not is_link_event(timed)] == calm
    assert [timed.time for timed in stormy] == sorted(timed.time for timed in stormy)
    assert stormy[-1].time <= end.get("duration", calm[-1].time)


def test_each_link_is_up_for_its_mtbf_and_down_for_its_mttr_on_average():
    trace = generate(flows=1, life=1e9, duration=50_000, link_mtbf=100, link_mttr=10)
    spans, last = {LinkDown: [], LinkUp: []}, {}
    for time, event, *_ in filter(is_link_event, trace):
        since, before = last.get((event.src, event.dst), (0, LinkUp))
        assert type(event) is not before and not event.oneway
        spans[before].append(time - since)
        last[event.src, event.dst] = time, type(event)
    assert len(last) == 6
    assert (fmean(spans[LinkUp]), fmean(spans[LinkDown])) == pytest.approx((100, 10), rel=0.06)


def test_failures_follow_the_seed_and_not_the_flows():
    def failures(seed, flows):
        return list(filter(is_link_event, generate(seed, flows=flows, duration=600, link_mtbf=100)))

    assert failures(1, 5) == failures(1, 9) != failures(2, 5)


def test_failures_without_end_are_refused():
    with pytest.raises(InputError, match=r"link_mtbf 0\.001 s means about 6\.7e\+16 link events"):
        generate(life=1e9, flows=1, events=33_333, link_mtbf=0.001, link_mttr=0.001)


def test_connections_have_their_mean_and_change_nothing_else():
    crowd = {"flows": 4000, "events": 300, "flash_crowds": (FlashCrowd(1, 2, 10),)}
    single, several = generate(**crowd), generate(**crowd, mean_connections=4)
    counts = [timed.event.connections for timed in several if isinstance(timed.event, Join)]
    assert min(counts) == 1 and fmean(counts) == pytest.approx(4, rel=0.05)
    assert [replace(e, connections=1) if isinstance(e, Join) else e for _, e, *_ in several] == [t[1] for t in single]


def test_a_class_of_the_mix_may_fix_its_connections():
    mix = Kind("call", 1), Kind("backup", 9, connections=8)
    joins = [timed.event for timed in generate(events=0, demands="classes", mix=mix)]
    assert {(join.flow_class, join.connections) for join in joins} == {("call", 1), ("backup", 8)}
