import cProfile
import gzip
import os
import random
import tracemalloc
from pathlib import Path

import pytest

from online.formats import ReadOptions, limits, read_any, spool
from online.formats.text import source
from online.model import limits as model_limits
from tests.formats import samples
from tests.formats.samples import refusal, trace_of

LAUGHS = (
    '<!DOCTYPE graphml [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>\n<graphml><graph><node id="&b;"/></graph></graphml>'
)
TOO_MUCH = {
    "a long line": (lambda: samples.TRACE + "5,join," + "x" * 1_000_001, "1,000,000 characters"),
    "a long id": (lambda: samples.TRACE + f"5,join,{'x' * 1001},a,b,1", "1,000 characters"),
    "deep XML": (lambda: "<graphml>" + "<a>" * 100_000, "100 levels"),
    "deep GML": (lambda: "graph [ " + "a [ " * 100_000, "100 levels"),
    "deep JSON": (lambda: '{"nodes": ' + "[" * 100_000, "100 levels"),
    "a deep JSON line": (lambda: samples.JSON_LINES + '{"a": ' + "[" * 500 + "]" * 500 + "}", "100 levels"),
    "many keys": (lambda: "".join(f'{{"key{n}": 1}}\n' for n in range(1001)), "1,000 keys"),
    "many nodes": (lambda: "999999999 1 1\n1\n0 1 1Gbps 1us 0\n", "100,000 nodes"),
    "a gzip bomb": (lambda: gzip.compress(samples.TRACE.encode() + (b" " * 999 + b"\n") * 20_000), "200 times"),
    "a zip bomb": (lambda: samples.zipped({"a": bytes(20_000_000), "b": ""}), "200 times"),
    "a tgz bomb": (lambda: gzip.compress(samples.tarred({"a": bytes(20_000_000)})), "200 times"),
    "bombs in an archive": (
        lambda: samples.zipped({f"m{n}": gzip.compress(bytes(4_000_000)) for n in range(5)}),
        "200 times",
    ),
    "entities": (lambda: LAUGHS, "never expanded"),
    "a spreadsheet": (lambda: samples.zipped({"xl/workbook.xml": ""}), "Save the sheet as CSV"),
    "a cut gzip": (lambda: gzip.compress(samples.TRACE.encode())[:-12], "cut short"),
    "binary data": (lambda: bytes(range(256)) * 9, "binary data"),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_an_input_past_a_limit_is_refused_with_the_limit(save, case):
    make, words = TOO_MUCH[case]
    assert words in refusal(read_any, save(make())).problem


@pytest.mark.parametrize(
    ("module", "name", "most", "content"),
    [
        (model_limits, "MAX_CONCURRENT_FLOWS", 2, samples.TRACE),
        (model_limits, "MAX_NODES", 4, samples.GML),
        (limits, "MAX_DOCUMENT", len(samples.GML), samples.GML),
        (limits, "MAX_ITEMS", samples.GRAPHML.count("<"), samples.GRAPHML),
        (limits, "MAX_MEMBERS", 2, samples.zipped({f"{n}": samples.matrix(n, ab=n) for n in (1, 2)})),
    ],
    ids=["flows", "nodes", "document", "items", "members"],
)
def test_a_limit_itself_is_allowed_and_one_more_is_not(save, monkeypatch, module, name, most, content):
    path = save(content)
    monkeypatch.setattr(module, name, most)
    assert any(read_any(path))
    monkeypatch.setattr(module, name, most - 1)
    assert f"{most - 1:,}" in refusal(read_any, path).problem


def test_an_external_entity_is_never_read(save):
    other = save("private")
    text = samples.GRAPHML.replace("<graphml ", f'<!DOCTYPE graphml [<!ENTITY e SYSTEM "{other.as_uri()}">]><graphml ')
    error = refusal(read_any, save(text.replace(">None<", ">&e;<")))
    assert "never expanded" in error.problem
    assert "private" not in str(error)


def test_an_archive_is_read_without_writing_its_members(tmp_path, save, monkeypatch):
    path = save(samples.tarred({"../up.xml": samples.matrix(1, ab=1), "here.xml": samples.matrix(2, ab=2)}), "in/tar")
    monkeypatch.chdir(path.parent)
    assert len(trace_of(path)) == 2
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


@pytest.mark.parametrize(
    ("path", "words"), [("absent.csv", "no such file"), (os.devnull, "not a file"), ("", "not a path")]
)
def test_what_is_not_a_file_is_refused(path, words):
    assert words in refusal(read_any, path).problem


@pytest.fixture
def small_buffers(monkeypatch):
    for name, value in {"RUN": 300, "FAN_IN": 3, "IN_MEMORY": 1000}.items():
        monkeypatch.setattr(spool, name, value)
    monkeypatch.setattr(source, "BLOCK", 10_000)
    monkeypatch.setattr("online.formats.event_columns._UNSPOOLED", 1000)


@pytest.mark.parametrize("size", [0, 1, 300, 301, 5000])
def test_the_external_sort_agrees_with_sorted(small_buffers, size):
    draw = random.Random(size)
    rows = [(draw.randrange(50), place) for place in range(size)]
    for given in rows, sorted(rows), sorted(rows[: size // 2]) + sorted(rows[size // 2 :]):
        assert list(spool.in_order(given)) == sorted(rows)


def test_a_longer_unsorted_trace_takes_no_more_memory(small_buffers, save):
    def peak(flows):
        rows = [f"{n + late},{event},f{n},a,b,1\n" for n in range(flows) for late, event in ((0, "join"), (5, "leave"))]
        random.Random(0).shuffle(rows)
        path = save("time,event,flow,src,dst,demand\n" + "".join(rows))
        tracemalloc.start()
        try:
            assert sum(1 for _ in trace_of(path)) == 2 * flows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(8_000) < 1.25 * peak(3_000)


def test_the_manual_states_the_limits_in_force():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text(encoding="utf-8")
    stated = {
        "a table or a log |": limits.MAX_LINE,
        "whole matrix |": limits.MAX_MATRIX_LINE,
        "a node or a flow |": limits.MAX_NAME,
        "JSON document |": limits.MAX_DOCUMENT,
        "values in such a document |": limits.MAX_ITEMS,
        "or HPCC |": limits.FREE_ITEMS,
        "200,000 and": limits.ITEMS_A_BYTE,
        "a row nearby |": limits.FREE_COPIES,
        "nine in ten |": limits.MAX_UNREADABLE,
        "line of JSON |": limits.MAX_NESTING,
        "JSON Lines file |": limits.MAX_KEYS,
        "decompressed size |": limits.FREE_EXPANSION,
        "bytes, plus": limits.MAX_EXPANSION,
        "or a folder |": limits.MAX_MEMBERS,
        "nodes |": model_limits.MAX_NODES,
        "active at once |": model_limits.MAX_CONCURRENT_FLOWS,
        "fit in a trace |": model_limits.MAX_PERIODS,
        "Rows are sorted": spool.RUN,
    }
    assert [words for words, limit in stated.items() if f"{words} {limit:,} " not in page] == []


@pytest.mark.parametrize(
    ("text", "filler"),
    [
        (samples.TRACE, "\n"),
        (samples.TRACE, " \r\n# a comment\n"),
        (samples.TRACE, "time,event,flow,src,dst,demand\n,,,,,\n"),
        (samples.NFDUMP_OLD, "Summary\n"),
        (samples.NFDUMP_TEXT, samples.NFDUMP_TEXT.partition("\n")[0] + "\n"),
        (samples.ZEEK, "#unset_field\t-\n"),
        (samples.JSON_LINES, "\n"),
        (samples.SNDLIB, "#\n"),
        (samples.GML, "#\n"),
    ],
    ids=range(9),
)
def test_lines_that_say_nothing_are_passed_over_without_a_call_for_each(save, text, filler):
    def calls(path):
        profile = cProfile.Profile()
        assert any(profile.runcall(read_any, path))
        return sum(entry.callcount for entry in profile.getstats())

    few, many = save(text + filler * 1000), save(text + filler * 50_000)
    calls(few)
    assert calls(many) < calls(few) + 10_000


def test_an_error_after_many_blank_lines_has_its_line(save):
    path = save("\n" * 300_000 + samples.TRACE + "# note\r\n" * 50_000 + "9,jump,f,,,\n")
    assert refusal(trace_of, path).origin.line == 350_007


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("FREE_COPIES", "flow,src,dst,demand\n" + "f,a,b,1\n" * 5000, "copies"),
        ("FREE_COPIES", "DEMANDS 1\n" + "d 0 1 1\n" * 5000, "copies"),
        ("FREE_ITEMS", "[" + "{}," * 5000, "limit for its size"),
        ("FREE_ITEMS", "graph [" + " a 1" * 5000, "limit for its size"),
        ("MAX_UNREADABLE", samples.TRACE + "x\n" * 5000, "nine in ten"),
    ],
    ids=range(5),
)
def test_a_small_file_cannot_buy_a_long_reading(save, monkeypatch, name, text, words):
    monkeypatch.setattr(limits, name, 100)
    assert words in refusal(read_any, save(gzip.compress(text.encode())), None, ReadOptions(lenient=True)).problem
