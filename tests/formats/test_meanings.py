"""A column that changes the meaning is used or refused, and two readings mean a question."""

import json
from pathlib import Path

import networkx
import pytest

import online
from online import Change, InputError, Join, Leave, Network
from online.formats import ReadOptions, load_topology, read_any, read_topology
from tests.formats import samples
from tests.formats.samples import LINE, capacities, events, refusal, trace_of

INPUTS = Path(__file__).parents[3] / "shared/inputs"


def record(**columns):
    cells = ",".join(map(str, columns.values()))
    return f"start,duration,src_ip,dst_ip,{','.join(columns)}\n0,8,10.0.0.1,10.0.0.2,{cells}\n"


def each_way(path, **settings):
    found = {event.src: event.demand for _, event in events(path, **settings) if isinstance(event, Join)}
    return found.get("10.0.0.1", 0), found.get("10.0.0.2", 0)


def numbered(save, labels):
    graph = networkx.Graph()
    graph.add_edge(labels[0], labels[1], capacity=10)
    graph.add_edge(labels[1], labels[2], capacity=99)
    return save("\n".join(networkx.generate_gml(graph)))


@pytest.mark.parametrize(
    ("columns", "rates"),
    [
        ({"bytes": 9e6, "bytes_sent": 2e6, "bytes_received": 7e6}, (2, 7)),
        ({"total_bytes": 9e6, "rx_bytes": 7e6}, (2, 7)),
        ({"bytes": 2e6, "reverse_bytes": 7e6}, (2, 7)),
        ({"IN_BYTES": 2e6, "OUT_BYTES": 7e6}, (2, 7)),
        ({"Sent (MB)": 2, "MBytes": 9}, (2, 7)),
        ({"sentbyte": 2e6, "rcvdbyte": "NA"}, (2, 0)),
        ({"bytes": 9e6, "orig_bytes": 2e6, "resp_bytes": 7e6}, (2, 7)),
        ({"size": 2, "unit": "MB"}, (2, 0)),
        ({"bytes": 2e6, "rate": 900, "value": 5}, (2, 0)),
        ({"bytes": 2000, "sampling_probability": 0.001}, (2, 0)),
        ({"bytes": 2e6, "sample_rate": 1}, (2, 0)),
    ],
)
def test_bytes_go_the_way_and_at_the_scale_that_the_columns_say(save, columns, rates):
    assert each_way(save(record(**columns))) == rates


@pytest.mark.parametrize(
    ("text", "flag", "settings", "rates"),
    [
        (record(bytes=2e6, sampling_rate=10), "--sampled-bytes raw", {"sampled_bytes": "raw"}, (20, 0)),
        (record(bytes=2e6, sampling_rate=10), "--sampled-bytes scaled", {"sampled_bytes": "scaled"}, (2, 0)),
        (record(bytes=9e6, bytes_in=7e6, bytes_out=2e6), "bytes_in=received_bytes,bytes_out=sent_bytes", None, (2, 7)),
        (record(bytes=9e6, bytes_in=7e6, bytes_out=2e6), "bytes_in=sent_bytes,bytes_out=received_bytes", None, (7, 2)),
        (record(bytes=9e6, bytes_received=7e6), "bytes=total_bytes", None, (2, 7)),
        (record(bytes=2e6, pkt_sampling_n=10), "pkt_sampling_n=", None, (2, 0)),
        (record(TotPkts=5, TotBytes=2e6), "TotBytes=bytes", None, (2, 0)),
    ],
)
def test_two_readings_are_refused_with_the_flag_that_chooses(save, text, flag, settings, rates):
    path = save(text)
    assert flag in refusal(trace_of, path, lenient=True).problem
    assert each_way(path, **settings or {"columns": flag}) == rates
    assert any(flag in note for note in trace_of(path, guess=True).notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (record(**{"bytes (Mb)": 2}), "unit in 'bytes (Mb)'"),
        (record(**{"bytes (per second)": 2}), "unit in"),
        (record(bytes=5, src_bytes=9), "less than one direction"),
        (record(bytes=5).replace("duration", "duration (ticks)"), "unit in 'duration (ticks)'"),
        ("day,hour,src,dst,demand\n1,10,a,b,1\n2,10,a,b,1\n", "a part of it"),
        ("poll_time,src,dst,demand\n1,a,b,1\n2,a,b,1\n", "--columns 'poll_time=time'"),
        ("src,dst,demand,reverse_demand\na,b,1,2\n", "a row of its own"),
        ("src,dst,capacity,capacityBack\na,b,1,2\n", "a row of its own"),
        (record(bytes=5, bytes_b2a=9), "bytes_b2a=received_bytes"),
        (record(packets=80, Rate=10), "packets a second"),
        (record(bytes=5).replace("duration", "length (ms)"), "=duration"),
        ("time,src,dst,capacity\n0,a,b,1\n60,a,b,2\n", "several times"),
        ('{"graph": {"capacity_unit": "Erlang"}, "links": [{"source": 1, "target": 2, "capacity": 1}]}', "Erlang"),
        ("1,2,10\n2,3,10\n1,3,5\n", "--matrix square"),
    ],
)
def test_a_meaning_that_cannot_be_used_is_refused(save, text, words):
    assert words in refusal(read_any, save(text)).problem


@pytest.mark.parametrize(
    "text",
    [
        'graph [ capacity_unit "Gbps" node [ id "a" ] node [ id "b" ] edge [ source "a" target "b" capacity 2 ] ]',
        '<graphml><key id="u" for="graph" attr.name="units"/><key id="c" for="edge" attr.name="bandwidth"/><graph>'
        '<data key="u">Gbit/s</data><node id="a"/><node id="b"/>'
        '<edge source="a" target="b"><data key="c">2</data></edge></graph></graphml>',
        '{"graph": [["capacity_unit", "kbps"]], "links": [{"source": "a", "target": "b", "capacity": 2e6}]}',
        '{"graph": {"capacity_unit": "kbps"}, "links": [{"source": "a", "target": "b", "bw": 2, "unit": "Gbps"}]}',
        '{"graph": {"capacity_unit": "kbps"}, "links": [{"source": "a", "target": "b", "capacity": "2G"}]}',
        "src,dst,capacity,Capacity Unit\na,b,2,Gbps\n",
    ],
)
def test_a_unit_on_the_graph_the_link_or_the_row_applies(save, text):
    assert capacities(save(text), capacity_unit="bit/s") == {("a", "b"): 2000, ("b", "a"): 2000}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (samples.NFDUMP, "'packets', 'flows'"),
        (samples.ZEEK_JSON.replace('"proto"', '"uid":"C1","proto"'), "'uid'"),
        (samples.GML, "'LinkLabel'"),
        (samples.REPETITA, "'delay'"),
        ("time,src,dst,demand,colour\n0,a,b,1,red\n", "'colour'"),
    ],
)
def test_every_reader_names_what_it_did_not_use(save, text, named):
    notes = [note for found in read_any(save(text)) if found for note in found.notes]
    assert any(note.endswith(f"not used: {named}.") for note in notes)


@pytest.mark.parametrize("unknown", ["NaN", "nan", "NA", "#N/A", "<NA>", "null", "None", "-"])
def test_a_missing_value_is_unknown_but_a_node_may_be_called_so(save, unknown):
    network = read_topology(save(f"src,dst,capacity,weight\nNA,EU,{unknown},{unknown}\n"))
    assert [(link.src, link.capacity, link.weight) for link in network.links] == [
        ("EU", None, None),
        ("NA", None, None),
    ]
    gml = f'graph [ node [ id 0 label "NA" ] node [ id 1 ] edge [ source 0 target 1 capacity "{unknown}" ] ]'
    assert (read_topology(save(gml)).node("NA"), set(capacities(save(gml)).values())) == ("0", {None})
    flows = "flow,src,dst,demand,priority,end,path,src_port\nNA,NA,EU,1" + f",{unknown}" * 4
    assert events(save(flows)) == [(0, Join("NA", "NA", "EU", 1))]
    assert trace_of(save(f",NA,EU\nNA,{unknown},1\nEU,{unknown},0\n")).skipped == {"unknown demand": 1}
    assert trace_of(save(record(bytes=1) + f"1,{unknown},::1,::2,{unknown}\n")).skipped == {"unknown bytes": 1}


@pytest.mark.parametrize(
    ("ends", "settings", "ids"),
    [
        ("1,2", {"node_names": "labels"}, ("0", "1")),
        ("1,2", {"node_names": "ids"}, ("1", "2")),
        ("1,3", {}, ("0", "2")),
        ("1,0", {}, ("1", "0")),
    ],
)
def test_a_name_that_is_an_id_and_a_label_is_settled_by_the_flag_or_the_other_names(save, ends, settings, ids):
    network = read_topology(numbered(save, "123"))
    ((_, join),) = events(save(f"src,dst,demand\n{ends},5\n"), network, **settings)
    assert (join.src, join.dst) == ids
    prefixes = save("10.0.0.1,{}\n10.0.0.2,{}\n".format(*ends.split(",")))
    _, join = events(save(record(bytes=1)), network, prefix_map=prefixes, **settings)[0]
    assert (join.src, join.dst) == ids


def test_a_clash_of_names_is_a_question_only_where_it_is_used(save):
    path = numbered(save, "123")
    problem = refusal(trace_of, save("src,dst,demand\n1,2,5\n"), read_topology(path), lenient=True).problem
    assert "--node-names ids or --node-names labels" in problem
    assert trace_of(save("DEMANDS 1\nd 1 2 5\n"), read_topology(path)).joins == 1
    assert any("--node-names" in note for note in load_topology(path).notes)
    assert capacities(path, node_names="labels")["1", "2"] == 10


def test_what_the_release_stored_still_runs_and_a_new_summary_keeps_its_question(save):
    files = {"topology": str(numbered(save, "123")), "trace": str(save("src,dst,demand,end\n1,2,50,9\n"))}
    summary = save(json.dumps({"format_version": 1, "settings": files | {"algorithm": "tcp", "lenient": False}}))
    scenario = save("".join(f"{name} = '{path}'\n" for name, path in files.items()) + "algorithm = 'tcp'\n")
    for stored in summary, scenario:
        result = online.run(stored)
        assert (result["unmet_megabits"], any("ids count" in note for note in result["notes"])) == (0, True)
    assert online.run(scenario, node_names="labels")["unmet_megabits"] == 360
    for stored, settings in (None, files), (scenario, {"guess": False}), (scenario, {"trace": files["trace"]}):
        assert "ambiguous" in refusal(online.run, stored, **settings).problem


def test_four_lines_of_four_numbers_are_settled_by_the_topology_or_the_flag(save):
    path, settings = save("0 1 2 3\n4 0 5 6\n7 8 0 9\n1 1 1 0\n"), {"demand_unit": "M", "interval": 60}
    two, four = (Network.from_links([("a", other, 1) for other in others]) for others in ("b", "bcd"))
    assert "--matrix square or --matrix flat" in refusal(trace_of, path, **settings).problem
    for given in {"network": four}, {"matrix": "square"}:
        trace = trace_of(path, **given, **settings)
        assert (trace.format, trace.joins, trace.end) == ("square-matrix", 12, 0)
    for given in {"network": two}, {"matrix": "flat"}:
        assert trace_of(path, **given, **settings).end == 180


@pytest.mark.parametrize("text", ["0 1 0\n0 0 0\n2 0 0\n\n0 3 0\n0 0 0\n0 0 0\n", ",a,b\na,,1\nc,2,\n,a,b\na,,3\n"])
def test_matrices_one_under_another_are_a_series(save, text):
    assert "--interval" in refusal(trace_of, save(text), LINE).problem
    assert events(save(text), LINE, interval="5min")[2:] == [(300, Leave("c>a")), (300, Change("a>b", 3))]


@pytest.mark.parametrize(
    "text",
    [
        ",b,a,Total\na,5,0,5\nb,0,7,7\nTotal,5,7,12\n",
        "to\\from,a,b\na,0,7\nb,5,0\n",
        '"","V1","V2","V3"\n"1",0,5,0\n"2",7,0,0\n"3",0,0,0\n',
        ",0,1,2\n0,0,5,0\n1,7,0,0\n2,0,0,0\n",
    ],
)
def test_a_labelled_matrix_goes_by_its_labels(save, text):
    assert {event.flow: event.demand for _, event in events(save(text), LINE)} == {"a>b": 5, "b>a": 7}


def test_a_time_in_a_table_of_demands_makes_it_a_series(save):
    path = save("hour,src,dst,demand\n1,a,b,7\n0,a,b,5\n0,b,c,6\n2,a,b,NA\n")
    joins = [(0, Join("a>b", "a", "b", 5)), (0, Join("b>c", "b", "c", 6))]
    assert events(path) == [*joins, (3600, Leave("b>c")), (3600, Change("a>b", 7))]
    assert events(path, absent="stays") == [*joins, (3600, Change("a>b", 7))]
    arrivals = save("time,flow,src,dst,demand\n0,f,a,b,1\n5,g,a,b,2\n")
    assert "--absent leaves or --absent stays" in refusal(trace_of, arrivals).problem
    assert [time for time, _ in events(save("step,src,dst,demand\n0,a,b,1\n2,a,b,2\n"), interval=300)] == [0, 600]


def test_a_networkx_graph_may_state_its_unit_and_have_unknown_capacities():
    graph = networkx.DiGraph([(1, 2, {"capacity": 2}), (2, 1, {"capacity": float("nan")})], capacity_unit="Gbps")
    assert [link.capacity for link in read_topology(graph).links] == [2000, None]
    assert graph[1][2]["capacity"] == 2


def test_a_date_in_a_column_of_its_own_completes_the_time(save):
    series = "date,time,src,dst,demand\n2025-04-03,10:00:00,a,b,1\n2025-04-04,10:00,a,b,2\n"
    assert [time - samples.TEN_O_CLOCK for time, _ in events(save(series))] == [0, 86400]
    log = 'date=2025-04-03 time=10:00:00 srcip=::1 dstip=::2 duration=8 sentbyte=1000000 action="accept"\n'
    assert events(save(log))[0] == (samples.TEN_O_CLOCK, Join("r1", "::1", "::2", 1))


def test_yed_gives_labels_capacities_and_directions_as_they_are_drawn(save):
    def edge(src, dst, arrow, label):
        drawn = f'<y:Arrows source="none" target="{arrow}"/><y:EdgeLabel>{label}<y:LabelModel/></y:EdgeLabel>'
        return (
            f'<edge source="{src}" target="{dst}"><data key="e"><y:PolyLineEdge>{drawn}</y:PolyLineEdge></data></edge>'
        )

    nodes = "".join(
        f'<node id="n{n}"><data key="g"><y:GenericNode><y:NodeLabel hasText="false"/><y:NodeLabel>{label}\n'
        "<y:LabelModel/></y:NodeLabel></y:GenericNode></data></node>"
        for n, label in enumerate(["New\nYork", "Rome", "Lima"])
    )
    links = edge("n0", "n1", "none", "10 Gbps") + edge("n1", "n2", "standard", "12")
    path = save(f'<graphml><graph edgedefault="directed">{nodes}{links}</graph></graphml>')
    assert capacities(path) == {("n0", "n1"): 10000, ("n1", "n0"): 10000, ("n1", "n2"): None}
    assert read_topology(path).node("New York") == "n0"


@pytest.mark.skipif(not INPUTS.is_dir(), reason="../shared/inputs is absent")
def test_the_files_of_other_tools_give_their_known_values(monkeypatch):
    monkeypatch.chdir(INPUTS)
    for case in json.loads(Path("cases.json").read_text(encoding="utf-8")):
        flags = {flag[2:].replace("-", "_"): value for flag, value in zip(*[iter(case["flags"])] * 2, strict=True)}
        if "ends" in case:
            network = read_topology(case["file"], ReadOptions(node_names="labels"))
            path = network.link_indices(network.route(*case["ends"]))
            assert min(network.links[link].capacity or float(flags["capacity"]) for link in path) == case["rate"]
            continue
        network = read_topology(flags.pop("topology"))
        try:
            trace = trace_of(case["file"], network, **flags)
        except InputError:
            assert case["ambiguous"]
            trace = trace_of(case["file"], network, columns="bytes_in=received_bytes,bytes_out=sent_bytes", **flags)
        assert sorted(timed.event.demand for timed in trace if hasattr(timed.event, "demand")) == case["demands"]
        assert trace.joins == case.get("joins", len(case["demands"]))
