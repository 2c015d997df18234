import gzip
import random
from itertools import permutations

import pytest

from online import Join, Leave, Network
from online.formats import records
from online.formats.readers import flow_records, native_traffic, nfdump, zeek
from online.formats.tables import cells
from online.formats.text import source
from tests.formats.layouts import NODES, PREFIXES, STATIC, TIMED, Flow
from tests.formats.samples import TEN_O_CLOCK, trace_of

NETWORK = Network.from_links([("a", "b", 1), ("b", "c", 1), ("c", "d", 1)])
SAVED = [
    str.encode,
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.rstrip("\n").encode("utf-16"),
    lambda text: gzip.compress(f"# an export\n\n{text}\n\n".encode()),
]


def draw_flows(draw, pairs):
    return [
        Flow(TEN_O_CLOCK + draw.randrange(900), draw.randint(1, 4000), *pair, int(10 ** draw.uniform(0, 6)))
        for pair in pairs
    ]


def lives(trace):
    ends = {timed.event.flow: timed.time for timed in trace if isinstance(timed.event, Leave)}
    joins = [(timed.time, timed.event) for timed in trace if isinstance(timed.event, Join)]
    return sorted((time, ends[join.flow] - time, join.src, join.dst, join.demand * 1000) for time, join in joins)


@pytest.mark.parametrize("layout", TIMED)
def test_flows_come_back_from_every_layout_and_unit(save, layout):
    write, settings = TIMED[layout]
    for seed, saved in enumerate(SAVED):
        draw = random.Random(seed)
        flows = draw_flows(draw, [draw.sample(NODES, 2) for _ in range(draw.randint(1, 30))])
        trace = trace_of(save(saved(write(flows))), NETWORK, prefix_map=save(PREFIXES), **settings)
        assert lives(trace) == [(*flow[:4], pytest.approx(flow.kbps, rel=1e-12)) for flow in sorted(flows)]
        assert not trace.skipped


@pytest.mark.parametrize("layout", STATIC)
def test_demands_come_back_from_every_kind_of_matrix(save, layout):
    write, settings = STATIC[layout]
    for seed, saved in enumerate(SAVED * 3):
        draw = random.Random(seed)
        flows = draw_flows(draw, draw.sample(list(permutations(NODES, 2)), draw.randint(1, 12)))
        trace = trace_of(save(saved(write(flows))), NETWORK, **{"decimal": "point"} | settings)
        found = {(timed.event.src, timed.event.dst): timed.event.demand * 1000 for timed in trace}
        assert found == pytest.approx({(flow.src, flow.dst): flow.kbps for flow in flows}, rel=1e-12)


@pytest.mark.parametrize("damaged", [0, 6])
@pytest.mark.parametrize("layout", ["trace", "nfdump csv", "nfdump text", "nfdump json", "zeek", "vpc", "goflow2"])
def test_reading_in_columns_agrees_with_reading_cell_by_cell(save, monkeypatch, layout, damaged):
    draw = random.Random(layout)
    flows = draw_flows(draw, [draw.sample(NODES, 2) for _ in range(300)])
    lines = TIMED[layout][0](flows).splitlines(keepends=True)
    for place in draw.sample(range(2, len(lines) - 2), damaged) if "json" not in layout else ():
        lines[place] = draw.choice(["\n", lines[0], lines[place][:25] + "\n", lines[place].replace("1", "x", 3)])
    path, prefixes = save("".join(lines)), save(PREFIXES)

    def read():
        trace = trace_of(path, NETWORK, prefix_map=prefixes, lenient=True)
        return list(trace), trace.records, trace.skipped, trace.facts

    monkeypatch.setattr(source, "BLOCK", 1500)
    monkeypatch.setattr(records, "WINDOW", 1)
    quick = read()
    monkeypatch.undo()
    for module in cells, nfdump, zeek:
        monkeypatch.setattr(module, "split_plain", lambda *_: None)
    for module in flow_records, native_traffic:
        monkeypatch.setattr(module, "plain_numbers", lambda *_: None)
    monkeypatch.setattr("online.formats.admission.Admission.admits_all", lambda *_: False)
    monkeypatch.setattr(flow_records, "plain_clocks", lambda _: None)
    monkeypatch.setattr("online.formats.tables.times.Times.read_all", lambda *_: None)
    assert quick == read()
    active = [sum(1 if isinstance(timed.event, Join) else -1 for timed in quick[0][:n]) for n in range(len(quick[0]))]
    assert quick[3]["most_active_flows"] == max(active)
