"""The native trace's `connections`, `measure`, and link events."""

import json

import pytest

from online import Join, Leave, LinkDown, LinkUp, Measure, SetCapacity
from online.formats import event_from_json, read_flows, read_topology, write_trace
from online.workload.classes import FlowClass, classify
from tests.formats.samples import LINE, events, refusal, trace_of

HEADER = "time,event,flow,src,dst,demand,connections,rate,capacity,oneway\n"
CSV = HEADER + (
    "0,down,,a,b,,,,,\n1,join,f,a,c,6,4,,,\n2,measure,f,,,,,2.5,,\n3,up,,b,a,,,,,yes\n"
    "4,capacity,,b,c,,,,0,\n5,leave,f,,,,,,,\n"
)
OBJECTS = [
    {"time": 0, "event": "down", "src": "a", "dst": "b"},
    {"time": 1, "event": "join", "flow": "f", "src": "a", "dst": "c", "demand": 6, "connections": 4},
    {"time": 2, "event": "measure", "flow": "f", "rate": "2500 kbit/s"},
    {"time": 3, "event": "up", "src": "b", "dst": "a", "oneway": True},
    {"time": 4, "event": "capacity", "src": "b", "dst": "c", "capacity": 0, "oneway": False},
    {"time": 5, "event": "leave", "flow": "f"},
]
EVENTS = [
    LinkDown("a", "b"),
    Join("f", "a", "c", 6, connections=4),
    Measure("f", 2.5),
    LinkUp("b", "a", oneway=True),
    SetCapacity("b", "c", 0),
    Leave("f"),
]


@pytest.mark.parametrize("text", [CSV, "\n".join(map(json.dumps, OBJECTS))], ids=["csv", "jsonl"])
def test_every_kind_of_event_is_read_counted_and_written(tmp_path, save, text):
    trace = trace_of(save(text), LINE)
    assert [timed.event for timed in trace] == EVENTS
    assert (len(trace), trace.measures, trace.link_events, trace.start, trace.end) == (6, 1, 3, 0, 5)
    write_trace(trace, tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == CSV


def test_one_object_becomes_any_kind_of_event():
    assert list(map(event_from_json, OBJECTS)) == EVENTS


def test_a_rate_or_a_capacity_may_stand_under_demand_and_a_demand_under_rate(save):
    rows = "0,join,f,a,b,6\n1,measure,f,,,2\n2,capacity,,a,b,3\n"
    for last in "demand", "rate":
        read = events(save(f"time,event,flow,src,dst,{last}\n{rows}"), demand_unit="G", capacity_unit="k")
        assert [event for _, event in read] == [
            Join("f", "a", "b", 6e3),
            Measure("f", 2e3),
            SetCapacity("a", "b", 3e-3),
        ]


def test_a_flow_table_has_connections(save):
    assert events(save("flow,src,dst,demand,connections\nf,a,b,1,3.0\n")) == [
        (0, Join("f", "a", "b", 1, connections=3))
    ]


@pytest.mark.parametrize(
    ("row", "words", "reason"),
    [
        ("1,measure,g,,,,,1,,", "'g' is measured at 1 s but never joined", "measure of a flow that is not active"),
        ("1,measure,f,,,,,-1,,", "rate '-1' is negative", "unreadable row"),
        ("1,measure,f,,,,,,,", "rate is missing", "unreadable row"),
        ("1,join,g,a,b,1,0,,,", "has 0 connections", "unreadable row"),
        ("1,join,g,a,b,1,1.5,,,", "has 1.5 connections", "unreadable row"),
        ("1,join,g,a,b,1,many,,,", "'many' is not a number", "unreadable row"),
        ("1,down,,a,c,,,,,", "between 'a' and 'c'", "unknown link"),
        ("1,up,,a,z,,,,,", "'z' is not in the topology", "unknown link"),
        ("1,down,,a,a,,,,,", "to itself", "unknown link"),
        ("1,down,,a,,,,,,", "dst is missing", "unreadable row"),
        ("1,down,f,a,b,,,,,", "names the flow 'f'", "unreadable row"),
        ("1,down,,a,b,,,,,maybe", "Write yes or no", "unreadable row"),
        ("1,capacity,,a,b,,,,-5,", "capacity '-5' is negative", "unreadable row"),
        ("1,capacity,,a,b,,,,,", "capacity is missing", "unreadable row"),
    ],
)
def test_a_bad_row_is_refused_at_its_line_or_else_counted(save, row, words, reason):
    path = save(f"{HEADER}0,join,f,a,c,1\n{row}\n2,leave,f\n")
    error = refusal(trace_of, path, LINE)
    assert (error.origin.line, words in error.problem) == (3, True)
    trace = trace_of(path, LINE, lenient=True)
    assert (len(trace), trace.skipped) == (2, {reason: 1})


def test_rows_out_of_order_keep_every_measure_and_link_event(save):
    rows = "2,leave,f\n1,measure,f,,,,,2\n1,down,,a,b\n1,up,,a,b\n1,join,f,a,b,3\n"
    expected = [Join("f", "a", "b", 3), LinkDown("a", "b"), LinkUp("a", "b"), Measure("f", 2), Leave("f")]
    assert [event for _, event in events(save(HEADER + rows), LINE)] == expected


def test_one_solve_takes_the_flows_alone_and_says_so(save):
    flows = read_flows(save(CSV), LINE)
    assert ([timed.event for timed in flows], len(flows)) == ([EVENTS[1]], 1)
    assert "link events were not used" in flows.notes[-1]


def test_a_class_keeps_its_demand_across_a_measure(save):
    trace = trace_of(save(CSV.replace("5,leave,f,,,", "5,change,f,,,9")))
    *_, capacity, change = classify(trace, [FlowClass("all", demand=1)])
    assert (capacity.event, change.event.demand) == (EVENTS[4], 1)


def test_inspect_and_convert_count_them(f2arm, save):
    found = json.loads(f2arm("inspect", save(CSV), "--json").stdout)
    assert (found["measures"], found["link_events"]) == (1, 3)
    assert "1 leave, 1 measure, 3 link events." in f2arm("convert", save(CSV), "out.csv").stdout


def test_the_flaps_of_geant_are_read(shared):
    folder = shared / "instances/geant-flaps"
    rows = [line.split(",") for line in (folder / "trace.csv").read_text().splitlines()]
    trace = trace_of(folder / "trace.csv", read_topology(folder / "topology.csv"))
    downs = [(timed.event.src, timed.event.dst) for timed in trace if isinstance(timed.event, LinkDown)]
    assert downs == [(row[3], row[4]) for row in rows if row[1] == "down"] != []
