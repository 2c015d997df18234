"""One set of flows, written in each layout and unit by code that shares nothing with the readers."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

NODES = ["a", "b", "c", "d"]
PREFIXES = "".join(f"10.{place}.0.0/16,{node}\n" for place, node in enumerate(NODES))


class Flow(NamedTuple):
    start: int
    seconds: int
    src: str
    dst: str
    kbps: int

    @property
    def size(self):
        return self.kbps * 125 * self.seconds

    def cells(self):
        """What a layout's row may name."""
        end = self.start + self.seconds
        first, last = (datetime.fromtimestamp(time, UTC).replace(tzinfo=None) for time in (self.start, end))
        addresses = {"sa": f"10.{NODES.index(self.src)}.0.1", "da": f"10.{NODES.index(self.dst)}.0.2"}
        sizes = {"size": self.size, "kb": Decimal(self.size) / 1000, "mb": Decimal(self.size) / 10**6}
        sizes |= {"bits": 8 * self.size, "kib": Decimal(self.size) / 1024, "sampled": self.size // 125}
        rates = {"mbps": Decimal(self.kbps) / 1000, "gbps": Decimal(self.kbps) / 10**6}
        clock = f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}:{self.seconds % 60:02}.000"
        return self._asdict() | addresses | sizes | rates | {"first": first, "last": last, "end": end, "clock": clock}


def rows(header, row, footer=""):
    return lambda flows: header + "".join(row.format(**flow.cells()) + "\n" for flow in flows) + footer


def objects(row, listed=False):
    def write(flows):
        items = [{key: typed(text.format(**flow.cells())) for key, text in row.items()} for flow in flows]
        return json.dumps(items, indent="\t") if listed else "".join(json.dumps(item) + "\n" for item in items)

    return write


def typed(text):
    return int(text) if text.isdigit() else text


def events(flows):
    lines = [f"{f.start},join,f{n},{f.src},{f.dst},{f.kbps / 1000}\n" for n, f in enumerate(flows)]
    lines += [f"{f.start + f.seconds},leave,f{n},,,\n" for n, f in enumerate(flows)]
    return "time,event,flow,src,dst,demand\n" + "".join(sorted(lines, key=lambda line: (line[:10], "join" in line)))


VPC = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end"
VPC += " action log-status\n"
VPC_ROW = "2 111122223333 eni-1 {sa} {da} 1 443 6 9 {size} {start} {end} ACCEPT OK"
NFDUMP = {"type": "FLOW", "sampled": "1", "first": "{first:%FT%T}.000", "last": "{last:%FT%T}.000"}
NFDUMP |= {"in_bytes": "{size}", "src4_addr": "{sa}", "dst4_addr": "{da}"}
GOFLOW = {"type": "IPFIX", "time_received_ns": "{end}000000009", "sampling_rate": "125", "bytes": "{sampled}"}
GOFLOW |= {"time_flow_start_ns": "{start}000000000", "time_flow_end_ns": "{end}000000000"}
GOFLOW |= {"src_addr": "{sa}", "dst_addr": "{da}", "proto": "TCP"}

TIMED = {
    "trace": (events, {}),
    "flow table": (rows("src,dst,demand,start,end\n", "{src},{dst},{mbps},{start},{end}"), {}),
    "flow table, units": (
        rows("timestamp;from;to;Rate [kbit/s];Flow Duration (ms)\n", "{first};{src};{dst};{kbps};{seconds}000"),
        {},
    ),
    "flow table, unit column": (
        rows("start,duration,src,dst,demand,unit\n", "{start},{seconds},{src},{dst},{gbps:f},Gbps"),
        {},
    ),
    "nfdump csv": (
        rows(
            "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n",
            "{first}.000,{seconds}.000,6,{sa},1,{da},2,9,{size},1",
        ),
        {},
    ),
    "nfdump text": (
        rows(
            "Date first seen   Duration Proto   Src IP Addr:Port   Dst IP Addr:Port   Packets    Bytes Flows\n",
            "{first}.000     {clock} TCP   {sa}:1     ->   {da}:2    9 {size:>8}  1",
            "Summary: total flows: 1\n",
        ),
        {},
    ),
    "nfdump fmt": (
        rows(
            "   Src IP Addr   Dst IP Addr Date first seen (raw)  Duration  Bytes\n",
            " {sa}|  {da}|{start}.000| {clock}| {size}",
        ),
        {},
    ),
    "nfdump fmt, reverse": (
        rows(
            "Date first seen  Date last seen  Src IP Addr  Dst IP Addr In Byte Out Byte\n",
            "{first}, {last}, {da}, {sa}, 0, {size}",
        ),
        {},
    ),
    "nfdump json": (objects(NFDUMP, listed=True), {}),
    "nfdump ndjson": (objects(NFDUMP), {}),
    "zeek": (
        rows(
            "#fields\tts\tid.orig_h\tid.resp_h\tduration\torig_ip_bytes\tresp_ip_bytes\n",
            "{start}.0\t{da}\t{sa}\t{seconds}\t-\t{size}",
        ),
        {},
    ),
    "vpc": (rows(VPC, VPC_ROW), {}),
    "vpc, no header": (rows("", VPC_ROW), {}),
    "vpc, custom": (
        rows(
            "vpc-id end bytes az-id pkt-dstaddr type pkt-srcaddr region start\n",
            "vpc-1 {end} {size} - {da} IPv4 {sa} eu {start}",
        ),
        {},
    ),
    "goflow2": (objects(GOFLOW), {}),
    "goflow2 text": (rows("", " ".join(f"{key}={value}" for key, value in GOFLOW.items()) + " as_path=[1 2]"), {}),
    "goflow2 1": (
        objects(
            {
                "TimeFlowStart": "{start}",
                "TimeFlowEnd": "{end}",
                "SamplingRate": "0",
                "Bytes": "{size}",
                "SrcAddr": "{sa}",
                "DstAddr": "{da}",
            }
        ),
        {},
    ),
    "pmacct csv": (
        rows(
            "SRC_IP,DST_IP,TIMESTAMP_START,TIMESTAMP_END,PACKETS,BYTES\n",
            "{sa},{da},{first}.000000,{last}.000000,9,{size}",
        ),
        {},
    ),
    "pmacct formatted": (
        rows(
            "SRC_IP    DST_IP    TIMESTAMP_MIN    TIMESTAMP_MAX    PACKETS    BYTES\n",
            "{sa}   {da}   {first}.0   {last}.0   9   {size}",
        ),
        {},
    ),
    "pmacct json": (
        objects(
            {
                "event_type": "purge",
                "ip_src": "{sa}",
                "ip_dst": "{da}",
                "timestamp_start": "{first}",
                "timestamp_end": "{last}",
                "sampling_rate": "125",
                "bytes": "{size}",
            }
        ),
        {"sampled_bytes": "scaled"},
    ),
    "argus csv": (
        rows(
            "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,TotBytes,SrcBytes,Rate\n",
            "{first:%Y/%m/%d %T}.0,{seconds},tcp,{da},0x01bb,  <->,{sa},{size},0,9.5",
        ),
        {},
    ),
    "argus text": (
        rows(
            "         StartTime        Dur  Flgs  Proto            SrcAddr  Sport            DstAddr     SrcBytes\n",
            " {start}.000000 {seconds:>10}  e s     tcp {sa:>18}.https  {da:>18} {size:>12}",
        ),
        {},
    ),
    "megabytes": (rows("start,end,src_ip,dst_ip,Size (MB)\n", "{start},{end},{sa},{da},{mb:f}"), {}),
    "kilobytes": (
        rows("start_ms,duration_us,src_ip,dst_ip,sent_kB\n", "{start}000,{seconds}000000,{sa},{da},{kb:f}"),
        {},
    ),
    "kibibytes in cells": (
        rows("time\tduration\tsrc_ip\tdst_ip\tbytes\n", "{first}\t{seconds} s\t{sa}\t{da}\t{kib:f} KiB"),
        {},
    ),
    "bits": (rows("start,duration,src,dst,bits,rate\n", "{start},{seconds},{sa},{da},{bits},77"), {}),
    "firewall": (
        rows(
            "start,elapsed,source ip,destination ip,Bytes,Bytes Sent,action\n",
            "{start},{seconds},{da},{sa},{size},0,allow",
        ),
        {},
    ),
    "sampled": (
        rows("start,duration,src_ip,dst_ip,bytes,Sampling Rate\n", "{start},{seconds},{sa},{da},{sampled},1:125"),
        {"sampled_bytes": "raw"},
    ),
    "renamed": (
        rows("wann,dauer,von,nach,menge\n", "{start},{seconds},{sa},{da},{kb:f}"),
        {"columns": "wann=start,dauer=duration,von=src_ip,nach=dst_ip,menge=bytes (kB)"},
    ),
}
"""Layouts that keep each flow's times, and the settings that each needs."""


def grid(header, label, separator, blank="0", unit=1000):
    def write(flows):
        rates = {(flow.src, flow.dst): f"{Decimal(flow.kbps) / unit:f}" for flow in flows}
        lines = [[label.format(src)] * bool(label) + [rates.get((src, dst), blank) for dst in NODES] for src in NODES]
        return header + "".join(separator.join(line) + "\n" for line in lines)

    return write


def sndlib(flows):
    demands = "".join(f"D{n} ( {f.src} {f.dst} ) 1 {f.kbps} UNLIMITED\n" for n, f in enumerate(flows))
    return f"?SNDlib native format\nMETA (\nunit = KBITPERSEC\n)\nDEMANDS (\n{demands})\n"


def node_link(flows):
    demands = {src: {flow.dst: flow.kbps for flow in flows if flow.src == src} for src in NODES}
    graph = {"demand_unit": "kbps", "demands": demands}
    return json.dumps({"graph": graph, "nodes": [{"id": node} for node in NODES], "links": []})


STATIC = {
    "square": (grid("", "", " "), {}),
    "square, kbit": (grid("", "", ",", unit=1), {"demand_unit": "kbps"}),
    "square from pandas": (grid("0,1,2,3\n", "", ","), {}),
    "flat": (lambda flows: grid("", "", " ")(flows).replace("\n", " "), {"demand_unit": "M", "interval": 1}),
    "labelled by pandas": (grid(",a,b,c,d\n", "{}", ",", blank=""), {}),
    "labelled by R": (grid('"a" "b" "c" "d"\n', '"{}"', " ", blank="NA"), {}),
    "labelled above": (grid("a,b,c,d\n", "", ","), {}),
    "labelled in a sheet": (grid("Demands\n\nfrom\\to (kbit/s);a;b;c;d\n", "{}", ";", blank="-", unit=1), {}),
    "long": (rows("time,source,target,value\n", "0,{src},{dst},{mbps}"), {}),
    "sndlib": (sndlib, {}),
    "node-link": (node_link, {}),
}
"""Layouts of one demand for each pair."""
