import gzip
import json

import pytest

from online.formats import read_any
from tests.formats import samples
from tests.formats.layouts import VPC
from tests.formats.samples import TEN_O_CLOCK, events, refusal, trace_of


def test_vpc_records_that_carried_nothing_are_counted_by_their_reason(save):
    rows = [("10.0.0.1 10.0.0.2 1 2 6 1 75", "ACCEPT OK"), ("10.0.0.1 10.0.0.2 1 2 6 1 40", "REJECT OK")]
    rows += [("- - - - - - -", f"- {status}") for status in ("NODATA", "SKIPDATA")]
    trace = trace_of(save(VPC + "".join(f"2 1 eni-1 {flow} 0 60 {fate}\n" for flow, fate in rows)))
    assert (trace.records, trace.joins, trace.facts["bytes"], list(trace.skipped.values())) == (4, 1, 75, [1, 1, 1])


def test_argus_records_that_are_no_ip_flows_are_counted(save):
    trace = trace_of(
        save(
            "StartTime,Dur,Proto,SrcAddr,Sport,DstAddr,Dport,TotPkts,SrcBytes\n09:00:00.0,0,man,0,0,0,0,0,0\n"
            "09:00:01.0,1,llc,02:00:00:00:00:01,,02:00:00:00:00:02,,1,64\n09:00:02.0,1,tcp,::1,9,::2,https,1,64\n"
        )
    )
    assert (trace.joins, trace.skipped) == (1, {"a marker, not a flow": 1, "not IP traffic": 1})
    assert all(any(words in note for note in trace.notes) for words in ("ra -n", "no date"))


def test_a_pmacct_bin_lasts_the_interval_and_not_until_it_was_written(save):
    stamps = {"stamp_inserted": "2025-04-03 10:00:00", "stamp_updated": "2025-04-03 10:05:01"}
    items = [{"event_type": "purge_init"}, {"ip_src": "::1", "ip_dst": "::2", "bytes": 75_000_000, **stamps}]
    path = save("".join(json.dumps(item) + "\n" for item in items))
    assert "--interval" in refusal(trace_of, path).problem
    (start, join), (end, _) = events(path, interval="5min")
    assert (start, end, join.demand) == (TEN_O_CLOCK, TEN_O_CLOCK + 300, 2)


def test_nfdump_json_may_mix_families_and_be_several_lists(save):
    def listed(family, address):
        item = {"first": "2025-04-03T10:00:00.000", "last": "2025-04-03T10:00:01.000", "in_bytes": 125}
        return json.dumps([item | {f"src{family}_addr": f"{address}1", f"dst{family}_addr": f"{address}2"}], indent=1)

    text = listed(4, "10.0.0.") + "\n" + listed(6, "2001:db8::")
    assert [(timed.event.src, timed.line) for timed in trace_of(save(text)) if timed.header] == [
        ("10.0.0.1", 2),
        ("2001:db8::1", 11),
    ]
    assert "never closes" in refusal(trace_of, save(text[:-1])).problem
    assert refusal(trace_of, save(text[:-30])).origin.line == 16


LOGS = {
    "day/conn.10.log": samples.ZEEK,
    "day/conn.09.log.gz": gzip.compress(samples.ZEEK_JSON.encode()),
    "day/conn.11.log": "",
    "day/dns.10.log": "#fields\tts\tid.orig_h\tid.resp_h\tquery\n1\t::1\t::2\tx\n",
    "README": "Logs of one day.",
}


@pytest.mark.parametrize("packing", ["folder", "tar"])
def test_rotated_logs_are_one_trace(tmp_path, save, packing):
    for name, content in LOGS.items():
        save(content, f"folder/{name}")
    save(samples.tarred(LOGS), "tar")
    trace = trace_of(tmp_path / packing)
    assert (trace.records, trace.facts["files"], len({timed.event.flow for timed in trace})) == (4, 2, 6)
    assert [timed.time for timed in trace] == sorted(time for time, _ in events(save(samples.ZEEK)) * 2)
    assert {timed.file.rpartition("/")[2] for timed in trace} == {"conn.10.log", "conn.09.log.gz"}
    assert any("not read: 2 files" in note for note in trace.notes)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (gzip.compress(samples.ZEEK.encode(), mtime=0), "copy of another file"),
        ("1743674400.5\t::1\t::2\n", "unreadable file"),
    ],
)
def test_a_log_that_would_be_lost_or_counted_twice_is_refused(tmp_path, save, content, reason):
    save(samples.ZEEK, "conn.log")
    bad = save(content, "conn.log.1")
    assert refusal(trace_of, tmp_path).origin.file == str(bad)
    assert trace_of(tmp_path, lenient=True).skipped == {reason: 1}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x0c\xa5\x02\0" + bytes(40), "nfcapd file.* nfdump -r '.*my file' -o csv"),
        (gzip.compress(b"\xd4\xc3\xb2\xa1" + bytes(40), mtime=0), "pcap.* nfpcapd -r"),
        (b"\x0a\x0d\x0d\x0a" + bytes(40), "pcap"),
        (b"\x83\x10\0\x20" + bytes(40), "Argus.* ra -r"),
        ("// drawn\nstrict digraph net {\n graph [rankdir=LR]\n a -> b\n}", "DOT.* gv2gml"),
        ("a_end,dst,capacity\nx,y,1\n", "'a_end', 'dst', 'capacity'. The nearest is a topology .* lacks src\\."),
        ("start;duration;src_ip;peer;bytes\n", "nearest is a file of flow records .* lacks dst_ip\\."),
        ('[{"wann": 1, "src": "a", "demand": 2}]', "'wann', 'src', 'demand'.* lacks"),
        ("version interface-id srcaddr dstaddr bytes\n", "no column for a start time. Add start"),
    ],
)
def test_an_unknown_file_is_named_with_its_converter_or_the_nearest_form(save, content, words):
    with pytest.raises(ValueError, match=words):
        read_any(save(content, "my file"))


def test_a_collectors_own_folder_gets_the_command_for_all_of_it(tmp_path, save):
    save(b"\x0c\xa5\x02\0" + bytes(40), "nfcapd.202504031000")
    assert f"nfdump -R {tmp_path} -o csv" in refusal(trace_of, tmp_path).problem
