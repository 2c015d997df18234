import gc
import json
import math
import random
import tracemalloc
from collections import Counter
from fractions import Fraction

import pytest

import online
from online import Change, Join, Leave, LinkDown
from online.formats import aggregation, spool
from online.formats.text import source
from tests.formats.samples import LINE, TEN_O_CLOCK, TOPOLOGY, events, refusal, trace_of

PREFIXES = "10.0.0.0/16,a\n10.1.0.0/16,b\n10.2.0.0/16,c\n"
HEADER = "start,duration,src_ip,dst_ip,dst_port,sent_bytes,received_bytes\n"
RECORDS = HEADER + (
    "30,60,10.0.0.1,10.2.0.1,443,15000000,7500000\n"
    "0,120,10.0.0.2,10.2.0.1,5060,15000000,0\n"
    "0,120,10.0.0.2,10.2.0.1,5060,15000000,0\n"
    "300,0,10.0.0.1,10.2.0.1,53,750000,0\n"
)


def draw_records(seed, count, span=600):
    draw = random.Random(seed)
    for _ in range(count):
        hosts = [f"10.{node}.0.{draw.randrange(2)}" for node in draw.sample(range(3), 2)]
        seconds = draw.choice([0.001, 0.25, 60, round(draw.uniform(1, 200), 3)])
        yield round(TEN_O_CLOCK + draw.uniform(0, span), 3), seconds, *hosts, 443, int(10 ** draw.uniform(2, 9)), 0


def as_text(records):
    return HEADER + "".join(",".join(map(str, record)) + "\n" for record in records)


def test_records_between_two_nodes_become_one_flow_whose_demand_changes_each_interval(save):
    assert events(save(RECORDS), LINE, prefix_map=save(PREFIXES), aggregate="nodes") == [
        (0, Join("a>c", "a", "c", 3, connections=3)),
        (0, Join("c>a", "c", "a", 0.5)),
        (120, Leave("a>c")),
        (120, Leave("c>a")),
        (300, Join("a>c", "a", "c", 0.1)),
        (360, Leave("a>c")),
    ]


def test_hosts_keep_their_addresses(save):
    trace = trace_of(save(RECORDS), LINE, prefix_map=save(PREFIXES), aggregate="hosts", interval="2min")
    assert [(timed.event, timed.header[1:3]) for timed in trace if timed.time == 0] == [
        (Join("10.0.0.1>10.2.0.1", "a", "c", 1), ("10.0.0.1", "10.2.0.1")),
        (Join("10.0.0.2>10.2.0.1", "a", "c", 2, connections=2), ("10.0.0.2", "10.2.0.1")),
        (Join("10.2.0.1>10.0.0.1", "c", "a", 0.5), ("10.2.0.1", "10.0.0.1")),
    ]


@pytest.mark.parametrize(("by", "interval"), [("nodes", 60), ("hosts", 7), ("nodes", 2.1), ("hosts", 3600)])
def test_each_interval_gets_its_share_of_every_record_and_no_byte_is_lost(save, monkeypatch, by, interval):
    monkeypatch.setattr(aggregation, "CELLS", 20)
    records, width, wanted = list(draw_records(interval, 120)), Fraction(str(interval)), Counter()
    for start, seconds, src, dst, _, size, _ in records:
        first, life = Fraction(str(start)), Fraction(str(seconds))
        name = f"{src}>{dst}" if by == "hosts" else f"{'abc'[int(src[3])]}>{'abc'[int(dst[3])]}"
        for step in range(first // width, math.ceil((first + life) / width)):
            wanted[name, step] += size * (min(first + life, (step + 1) * width) - max(first, step * width)) / life
    found, since, total = {}, {}, 0
    path = save(as_text(records))
    for time, event in events(path, LINE, prefix_map=save(PREFIXES), aggregate=by, interval=interval):
        if not isinstance(event, Join):
            start, demand = since[event.flow]
            total += demand * (time - start) * 125_000
            steps = range(round(start / interval), round(time / interval))
            found |= {(event.flow, step): demand * interval * 125_000 for step in steps}
        since[event.flow] = time, getattr(event, "demand", None)
    assert found == pytest.approx({place: float(size) for place, size in wanted.items()}, rel=1e-4)
    assert total == pytest.approx(sum(record[5] for record in records), rel=1e-12)


def test_a_long_record_costs_no_more_than_a_short_one(save):
    path = save(HEADER + "0,3000000,10.0.0.1,10.1.0.1,1,375000000000,0\n")
    found = events(path, aggregate="hosts", interval="1ms")
    assert [(time, type(event)) for time, event in found] == [(0, Join), (3e6, Leave)]
    assert "1ms or more" in refusal(trace_of, path, aggregate="hosts", interval="1us").problem


def test_a_native_trace_keeps_its_classes_its_links_events_and_its_flows_that_stay(save):
    path = save(
        "time,event,flow,src,dst,demand,class,connections\n0,join,f,a,c,4,web,3\n0,join,g,a,c,2,web,\n"
        "0,join,h,a,c,1,,\n5,measure,f,,,1,,\n5,down,,a,b,,,\n15,change,f,,,8,,\n20,leave,g,,,,,\n"
    )
    trace = trace_of(path, LINE, aggregate="nodes", interval=10)
    assert [timed[:2] for timed in trace] == [
        (0, Join("a>c", "a", "c", 1)),
        (0, Join("a>c/web", "a", "c", 6, flow_class="web", connections=4)),
        (5, LinkDown("a", "b")),
        (10, Change("a>c/web", 8)),
    ]
    assert trace.skipped == {"measure of an aggregated flow": 1}


def test_a_longer_day_takes_no_more_memory(save, monkeypatch):
    for module, name, value in (aggregation, "CELLS", 100), (spool, "RUN", 200), (spool, "IN_MEMORY", 1000):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(spool, "FAN_IN", 3)
    monkeypatch.setattr(source, "BLOCK", 5000)

    def peak(count):
        path = save(as_text(draw_records(0, count, span=count)))
        gc.collect()  # it empties the free lists, so that both runs start alike
        tracemalloc.start()
        try:
            assert trace_of(path, aggregate="hosts").records == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(7500) < 1.25 * peak(2500)


def test_many_short_records_get_a_note_that_suggests_aggregating(save):
    def suggests(records, **settings):
        return any("Pass --aggregate" in note for note in trace_of(save(as_text(records)), **settings).notes)

    many = list(draw_records(0, 1000))
    long = [(record[0], 600, *record[2:]) for record in many]
    assert [suggests(many), suggests(many[:99]), suggests(long), suggests(many, aggregate="hosts")] == [1, 0, 0, 0]


def test_it_is_a_flag_a_key_and_a_keyword_and_classes_come_first(save, f2arm, tmp_path):
    files = {"topology": save(TOPOLOGY), "trace": save(RECORDS), "prefix_map": save(PREFIXES)}
    keys = "".join(f"{name} = '{path}'\n" for name, path in files.items())
    voice = "[[classes]]\nname = 'voice'\nport = 5060\ndemand = '100k'\n"
    scenario = save(f"{keys}aggregate = 'nodes'\ninterval = '2min'\n{voice}", "day.toml")
    summary = online.run(scenario, algorithm="tcp", out=tmp_path / "run", report=False)
    assert {each["flow_class"]: each["flows"] for each in summary["classes"]} == {"default": 3, "voice": 1}
    assert summary["demanded_megabits"] == pytest.approx(2 * 0.1 * 120 + 120 + 60 + 6)
    assert (summary["settings"]["aggregate"], summary["settings"]["interval"]) == ("nodes", 120)
    assert online.run(tmp_path / "run/summary.json", out=None)["events"] == summary["events"] == 8
    assert online.run(**files, aggregate="hosts", algorithm="tcp")["facts"]["aggregates"] == 3
    tuning = online.tune(scenario, algorithms=["tcp"], periods=["off"], jobs=1)
    assert [row["events"] for row in tuning] == [8]
    flags = ["--topology", files["topology"], "--prefix-map", files["prefix_map"], "--aggregate", "nodes", "--json"]
    assert json.loads(f2arm("inspect", files["trace"], *flags).stdout)["joins"] == 3
    assert f2arm("convert", files["trace"], "--out", tmp_path / "day.csv", *flags).returncode == 0
    assert events(tmp_path / "day.csv")[0] == (0, Join("a>c", "a", "c", 3, connections=3))
