import json

import networkx
import pytest

from online.formats import load_topology, read_topology
from tests.formats import samples
from tests.formats.samples import capacities, refusal


def test_a_row_serves_both_directions_unless_the_reverse_is_given(save):
    assert capacities(save(samples.TOPOLOGY)) == {
        ("a", "b"): 1200.5,
        ("b", "a"): 1200.5,
        ("b", "c"): 10,
        ("c", "b"): 2.5,
    }


def test_a_repeated_row_is_a_parallel_link_and_is_pointed_out(save):
    topology = load_topology(save("src,dst,capacity\na,b,1\na,b,2\n"))
    assert [link.capacity for link in topology.network.links] == [3, 3]
    assert "Parallel links between 1 pair" in topology.notes[0]


def test_a_missing_capacity_is_refused_at_its_line_when_it_is_needed(save):
    error = refusal(read_topology(save("src,dst,capacity\na,b,1\nb,c,\n")).capacities)
    assert error.origin.line == 3
    assert "--capacity" in error.problem


@pytest.mark.parametrize("text", [samples.GML, samples.GRAPHML], ids=["gml", "graphml"])
def test_the_quirks_of_the_zoo_are_read(save, text):
    topology = load_topology(save(text))
    network = topology.network
    assert capacities(save(text)) == {("0", "1"): 1622, ("1", "0"): 1622, ("1", "2"): None, ("2", "1"): None}
    assert network.node("Zürich [hub]") == "2"
    assert network.nodes[0].position == (2.5, -1)
    assert "2 nodes have the label 'None'" in refusal(network.node, "None").problem
    assert [topology.facts[name] for name in ("nodes", "links", "records", "self_loops", "components")] == [
        4,
        2,
        4,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('LinkSpeed "2.5" LinkSpeedUnits "G"', 2500),
        ('LinkSpeed "<10" LinkSpeedUnits "G"', None),
        ('LinkSpeed "10"', None),
        ('bandwidth "10 Gbps"', 10_000),
        ("capacity_kbps 500", 0.5),
    ],
)
def test_a_speed_counts_only_if_it_is_a_rate(save, attributes, expected):
    text = f"graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {attributes} ] ]"
    assert capacities(save(text)) == {("0", "1"): expected}


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph])
def test_every_way_that_networkx_saves_a_graph_gives_the_same_links(tmp_path, save, kind):
    graph = kind()
    for src, dst, capacity in (0, 1, 10.0), (1, 0, 4.0), (1, 2, 7.0), (1, 2, 1.0), (2, 2, 3.0):
        graph.add_edge(src, dst, capacity=capacity)
    expected = {}
    for src, dst, capacity in graph.to_directed().edges(data="capacity"):
        if src != dst:
            expected[str(src), str(dst)] = expected.get((str(src), str(dst)), 0) + capacity
    networkx.write_gml(graph, tmp_path / "gml")
    networkx.write_graphml(graph, tmp_path / "graphml")
    lists = [save(json.dumps(networkx.node_link_data(graph, edges=name))) for name in ("links", "edges")]
    for source in graph, tmp_path / "gml", tmp_path / "graphml", *lists:
        assert capacities(source) == expected


def test_a_graphml_key_may_have_a_default(save):
    text = samples.GRAPHML.replace('id="d7"/>', 'id="d7"><default>5e6</default></key>')
    assert capacities(save(text))["1", "2"] == 5


def test_links_may_name_nodes_by_their_place_as_in_d3(save):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "bw": 5}]}'
    assert capacities(save(text)) == {("a", "b"): 5, ("b", "a"): 5}


@pytest.mark.parametrize("text", [samples.SNDLIB, samples.SNDLIB_XML], ids=["native", "xml"])
def test_sndlib_has_its_own_unit_and_no_installed_capacity_means_unknown(save, text):
    assert capacities(save(text)) == {("a", "b"): 2500, ("b", "a"): 2500, ("b", "c"): None, ("c", "b"): None}
    assert [node.position for node in read_topology(save(text)).nodes] == [(1.5, 2), None, (3, 4)]


def test_an_sndlib_network_that_lists_every_link_both_ways_is_directed(save):
    text = samples.SNDLIB.replace("b_c ( b c ) 0.00", "b_a ( a b ) 1.00")
    assert capacities(save(text)) == {("b", "a"): 2500, ("a", "b"): 1000}


def test_repetita_is_in_kbit_and_its_weights_route_on_request(save):
    path = save(samples.REPETITA)
    assert capacities(path) == {("0", "1"): 1000, ("1", "2"): 2.5, ("0", "2"): 0.1, ("2", "0"): 0.1}
    assert read_topology(path).route("0_a", "2_c") == ("0", "2")
    assert read_topology(path).with_routing("weighted").route("0_a", "2_c") == ("0", "1", "2")


def test_a_weight_that_is_no_number_stops_weighted_routing_only(save):
    network = read_topology(save("src,dst,capacity,cost\na,b,1,cheap\n"))
    assert network.route("a", "b") == ("a", "b")
    assert refusal(network.with_routing, "weighted").origin.line == 2


def test_the_header_of_an_hpcc_file_governs_and_the_rest_is_pointed_out(save):
    path = save(samples.HPCC)
    assert capacities(path) == {("0", "2"): 1e5, ("2", "0"): 1e5, ("1", "2"): 25e3, ("2", "1"): 25e3}
    assert "2 more lines went unread (1 in the form of a link)" in load_topology(path).notes[0]


def test_hpcc_forks_with_four_counts_and_bare_rates_are_read(save):
    assert capacities(save("2 1 1 1\n1\n0 1 25000000000.0 1us 0\n")) == {("0", "1"): 25e3, ("1", "0"): 25e3}


def test_a_topohub_key_is_read_and_a_near_miss_is_suggested():
    network = read_topology("topozoo/Claranet")
    assert (len(network.nodes), len(network.links), network.node("London")) == (15, 36, "14")
    assert "'topozoo/Claranet'" in refusal(read_topology, "topozoo/claranet").problem
    assert "no such file" in refusal(read_topology, "topozoo/../sndlib/polska").problem


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", 1, "empty"),
        ("src,dst,capacity\n", None, "no links"),
        ("src,dst,capacity\na,b,-1\n", 2, "'-1' is negative"),
        ("src,dst,capacity\na,b,Inf\n", 2, "'Inf' is not a rate"),
        ("src,dst,capacity\n\na,,1\n", 3, "dst is missing"),
        ("src,dst,capacity,Capacity\na,b,1,2\n", 1, "both give the capacity"),
        ("src,dst,capacity (furlongs)\na,b,1\n", 1, "unit in 'capacity (furlongs)'"),
        ("a,b,10\nb,c,10\n", 1, "src,dst,capacity"),
        (samples.TRACE, None, "read as traffic"),
        (samples.GML.replace("target 2 Link", "target 9 Link"), 9, "'9' is not among the nodes"),
        (samples.GML.replace("id 3", "id 2"), 6, "two nodes have the id '2'"),
        (samples.GML[:-2], 2, "never closes"),
        (samples.GRAPHML.replace("</graph>", ""), 16, "XML is broken"),
        (samples.SNDLIB.replace(") 2.50 0.00", ")"), 12, "no row of LINKS"),
        (samples.SNDLIB.replace("GBITPERSEC", "ERLANG"), None, "--capacity-unit"),
        (samples.REPETITA.replace("EDGES 4", "EDGES 5"), 7, "declares 5 rows, but has 4"),
        ("3 1 3\n2\n0 2 100Gbps 1us 0\n", 1, "declares 3 links, but there are 1"),
        (samples.NODE_LINK.replace('"target": 7', '"target": 8'), None, "edges[0]"),
        (samples.NODE_LINK[:-3], 3, "JSON is broken"),
    ],
)
def test_a_bad_topology_is_refused_at_its_line(save, text, line, words):
    path = save(text)
    error = refusal(read_topology, path)
    assert error.origin == (str(path), line)
    assert words in error.problem
