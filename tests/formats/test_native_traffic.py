import pickle

import pytest

from online import Change, Join, Leave, Network
from online.formats import event_from_json, read_flows
from tests.formats import samples
from tests.formats.samples import LINE, events, refusal, trace_of

HEADER = "time,event,flow,src,dst,demand\n"
EXPECTED = [
    (0, Join("f1", "a", "c", 6.5)),
    (0.25, Join("f2", "b", "c", 1500)),
    (1.5, Change("f1", 0.5)),
    (3, Leave("f2")),
    (4, Leave("f1")),
]
ISLANDS = Network.from_links([("a", "b", 10), ("b", "c", 10), ("x", "y", 10)])
BAD_ROWS = [
    ("1,join,g,a,bb,1", "'bb' is not in the topology. Did you mean 'b'?", "unknown node"),
    ("1,join,g,a,x,1", "no route from 'a' to 'x'", "no route"),
    ("1,join,g,a,a,1", "crosses no link", "both ends on the same switch"),
    ("1,join,f,a,b,1", "'f' joins at 1 s but is active", "join of an active flow"),
    ("1,leave,g,,,", "'g' leaves at 1 s but never joined", "leave of a flow that is not active"),
    ("1,change,g,,,2", "'g' changes at 1 s", "change of a flow that is not active"),
    ("1,join,g,a,b,-1", "'-1' is negative", "unreadable row"),
    ("1,change,f,,,NaN", "'NaN' is not a rate", "unreadable row"),
    ("1,join,g,a,b,inf", "'inf' is not a rate", "unreadable row"),
    ("1,join,g,a,b,", "demand is missing", "unreadable row"),
    ("nan,join,g,a,b,1", "time 'nan' cannot be read", "unreadable row"),
    ("#DIV/0!,join,g,a,b,1", "time '#DIV/0!'", "unreadable row"),
    ("1,jion,g,a,b,1", "Did you mean 'join'?", "unreadable row"),
    ("1,join,,a,b,1", "flow id is missing", "unreadable row"),
    ("1,join,g,a,b,1,000", "has 7 cells", "unreadable row"),
    ('1,join,"g"h,a,b,1', "after its closing quote", "unreadable row"),
]


@pytest.mark.parametrize("text", [samples.TRACE, samples.JSON_LINES], ids=["csv", "jsonl"])
def test_a_trace_gives_its_events_and_its_counts(save, text):
    trace = trace_of(save(text), LINE)
    assert [(timed.time, timed.event) for timed in trace] == EXPECTED
    assert (trace.records, trace.joins, trace.changes, trace.leaves, trace.start, trace.end) == (5, 2, 1, 2, 0, 4)


def test_a_trace_outlives_its_file_and_can_be_read_twice_at_once_or_pickled(save):
    path = save(samples.TRACE)
    trace = trace_of(path)
    path.unlink()
    triples = list(zip(trace, trace, pickle.loads(pickle.dumps(trace)), strict=True))
    assert [one.line for one, other, copy in triples if one == other == copy] == [2, 3, 4, 5, 6]


@pytest.mark.parametrize(("row", "words", "reason"), BAD_ROWS)
def test_a_bad_row_is_refused_at_its_line_or_else_skipped_and_counted(save, row, words, reason):
    path = save(f"{HEADER}0,join,f,a,c,1\n{row}\n2,leave,f,,,\n")
    error = refusal(trace_of, path, ISLANDS)
    assert error.origin == (str(path), 3)
    assert words in error.problem
    assert "--lenient" in error.problem
    trace = trace_of(path, ISLANDS, lenient=True)
    assert [timed.event for timed in trace] == [Join("f", "a", "c", 1), Leave("f")]
    assert (trace.records, trace.skipped) == (3, {reason: 1})


def test_the_later_rows_of_a_skipped_flow_are_counted_under_the_same_reason(save):
    rows = "0,join,f,a,z,1\n1,change,f,,,2\n2,leave,f,,,\n3,join,f,a,b,1\n"
    trace = trace_of(save(HEADER + rows), LINE, lenient=True)
    assert (len(trace), trace.start, trace.skipped) == (1, 3, {"unknown node": 3})


def test_a_piece_cut_from_a_trace_needs_no_header(save):
    trace = trace_of(save("n,f1,a,c,6\n1,leave,f0,,,\n2,join,f2,a,b,1\n3,lea"), LINE, lenient=True)
    assert [timed.event for timed in trace] == [Join("f2", "a", "b", 1)]
    assert trace.skipped == {"unreadable row": 2, "leave of a flow that is not active": 1}


def test_a_quote_that_never_closes_is_refused_even_when_lenient(save):
    error = refusal(trace_of, save(f'{HEADER}0,join,f,a,c,1\n1,join,"g,a,b,1\n2,leave,f,,,\n'), lenient=True)
    assert (error.origin.line, "never closes" in error.problem) == (3, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER, "no traffic"),
        (HEADER + "0,join,f,y,z,1\n", "no flow is left (1: unknown node)"),
        ("time,event,src,dst,demand\n0,join,a,b,1\n", "no column for flow"),
        ("flow,src,dst\nf,a,b\n", "no column for demand"),
        (samples.TOPOLOGY, "this is a topology"),
    ],
)
def test_a_file_with_no_usable_traffic_is_refused(save, text, words):
    assert words in refusal(trace_of, save(text), LINE, lenient=True).problem


def test_rows_of_one_instant_keep_their_order(save):
    rows = "0,join,z,a,b,1\n0,join,y,a,b,1\n1,leave,z,,,\n1,join,z,a,c,2\n"
    assert [event.flow for _, event in events(save(HEADER + rows))] == ["z", "y", "z", "z"]


def test_a_file_sorted_by_event_still_lets_an_id_pass_on_within_an_instant(save):
    rows = "0,join,f,a,b,1\n5,join,f,a,c,2\n5,leave,f,,,\n9,leave,f,,,\n2,change,f,,,3\n"
    expected = [Join("f", "a", "b", 1), Change("f", 3), Leave("f"), Join("f", "a", "c", 2), Leave("f")]
    assert [event for _, event in events(save(HEADER + rows))] == expected


def test_a_flow_table_with_times_is_a_trace(save):
    assert events(save(samples.FLOWS), LINE) == [
        (0, Join("f1", "a", "c", 6.5, 2, ("a", "b", "c"))),
        (1, Join("f2", "b", "c", 3)),
        (4, Leave("f1")),
    ]


def test_in_a_flow_table_an_id_passes_on_and_a_life_may_be_empty(save):
    path = save("flow,src,dst,demand,start,duration\nf,a,c,2,0.3,0\nf,a,b,1,0.1,200ms\n")
    assert events(path) == [
        (0.1, Join("f", "a", "b", 1)),
        (0.3, Leave("f")),
        (0.3, Join("f", "a", "c", 2)),
        (0.3, Leave("f")),
    ]


def test_a_skipped_duplicate_in_a_flow_table_does_not_end_the_first_flow(save):
    path = save("flow,src,dst,demand,start,end\nf,a,b,1,0,9\nf,a,c,2,1,2\n")
    assert events(path, lenient=True) == [(0, Join("f", "a", "b", 1)), (9, Leave("f"))]


@pytest.mark.parametrize(
    ("row", "words"),
    [("f,a,c,1,,,5,4", "before it starts"), ("f,a,c,1,0,,0,1", "priority 0"), ("f,a,c,1,,a>c,0,1", "needs a link")],
)
def test_a_bad_flow_is_refused(save, row, words):
    error = refusal(trace_of, save(f"{samples.FLOWS.splitlines()[0]}\n{row}\n"), LINE)
    assert (error.origin.line, words in error.problem) == (2, True)


def test_one_solve_takes_a_whole_flow_table_but_the_busiest_instant_of_a_trace(save):
    table = save("flow,src,dst,demand,start,end\nf,a,b,1,0,1\ng,a,b,2,5,6\n")
    assert [timed.event.flow for timed in read_flows(table)] == ["f", "g"]
    trace = save(HEADER + "0,join,f,a,b,5\n1,join,g,a,b,1\n2,leave,f,,,\n2,change,g,,,7\n3,change,g,,,2\n")
    assert [timed.event for timed in read_flows(trace)] == [Join("g", "a", "b", 7)]


def test_a_table_that_could_be_links_or_flows_is_what_it_is_asked_for(save):
    path = save("source,target,bandwidth\na,b,3\n")
    assert events(path) == [(0, Join("f1", "a", "b", 3))]
    assert samples.capacities(path) == {("a", "b"): 3, ("b", "a"): 3}


def test_one_json_object_becomes_an_event():
    item = {"event": "JOIN", "flow": 7, "source": "a", "dst": 2.0, "demand": "500 kbit/s", "path": ["a", 2], "seq": 1}
    assert event_from_json(item) == Join("7", "a", "2", 0.5, path=("a", "2"))
    error = refusal(event_from_json, item | {"demand": True})
    assert (error.origin, "'true' is not a rate" in error.problem) == (None, True)


@pytest.mark.parametrize("flow", ["true", "{}", '["a", "b"]'])
def test_a_json_id_must_be_text_or_a_number(save, flow):
    assert "flow id" in refusal(trace_of, save(samples.JSON_LINES.replace('"f2"', flow))).problem
