"""What each exporter of flow records calls its columns, and what it means by them. One reader serves them all.

Names are headings without case and punctuation. An exporter's own come before the `COMMON` ones.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from online.formats.readers.packets import DST_PORT, PROTOCOL, SRC_PORT
from online.formats.tables.headings import SIZES, Fields, key


def _counts(words: str) -> str:
    """The names of a count of bytes that each of these words makes."""
    return " ".join(f"{word}bytes bytes{word} {word}byte {word}octets octets{word}" for word in words.split())


COMMON = {
    "start": "ts firstseen datefirstseen dateflowstart first start starttime flowstart flowstarttime stime "
    "firstswitched begin timestamp time datetime",
    "end": "te lastseen datelastseen dateflowend last end endtime flowend flowendtime ltime lastswitched stop stoptime",
    "duration": "td duration dur flowduration sessionduration connectionduration elapsed elapsedtime",
    "ip_protocol": "ipproto",
    "protocol": f"{PROTOCOL} ipprotocol protocolidentifier",
    "src_ip": "sa srcaddr idorigh srcipaddr srcip sourceip sourceaddress srcaddress sourceipaddress saddr sip "
    "ipv4srcaddr sourceipv4address clientip src source",
    "dst_ip": "da dstaddr idresph dstipaddr dstip destinationip destip destinationaddress dstaddress "
    "destinationipaddress daddr dip ipv4dstaddr destinationipv4address serverip dst dest destination target",
    "src_ip6": "src6addr ipv6srcaddr sourceipv6address",
    "dst_ip6": "dst6addr ipv6dstaddr destinationipv6address",
    "src_port": f"{SRC_PORT} l4srcport sourcetransportport",
    "dst_port": f"{DST_PORT} l4dstport destinationtransportport",
    "service": "service",
    "bytes": "ibyt inbytes inbyte bytes byt octets octetdeltacount doctets bytecount numbytes size volume",
    "reverse_bytes": f"obyt outbytes outbyte reverseoctetdeltacount {_counts('reverse rev')}",
    "sent_bytes": "sbytes "
    + _counts("sent src source tx fwd forward up upload uploaded client toserver srctodst")
    + f" {_counts('orig clienttoserver totalfwd')}",
    "received_bytes": "dbytes "
    + _counts("received rcvd recv dst dest destination rx bwd backward down download downloaded server toclient")
    + f" {_counts('dsttosrc reply response return back resp servertoclient totalbwd')}",
    "total_bytes": _counts("total tot"),
    "bytes_in": "bytesin octetsin " + _counts("inbound incoming ingress"),
    "bytes_out": "bytesout octetsout " + _counts("outbound outgoing egress"),
    "payload_bytes": "",
    "reverse_payload_bytes": "",
    "sampling": "samplingrate samplerate samplinginterval sampleinterval sampling samplingfactor samplingratio "
    "samplingprobability samplingpacketinterval samplerrandominterval flowsamplerrandominterval",
    "action": "action",
    "status": "",
}
"""`bytes` go from the source, unless other columns show that they are the sum of both directions."""
_STOPPED = dict.fromkeys(
    ("reject", "rejected", "deny", "denied", "drop", "dropped", "block", "blocked"), "rejected by a firewall"
)


@dataclass(frozen=True)
class Exporter:
    name: str
    marks: str = ""
    """A pattern for a heading that no other exporter has."""
    names: Mapping[str, str] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Why a record is left out, by the word in its `action` or `status`."""
    sampled_bytes: str | None = None
    """'raw' or 'scaled', if that is the same in all its files."""
    bin_start: str = ""
    """The name of a start that is a time bin's, and not the flow's."""
    two_way: bool = False
    """Whether a total counts both directions, even where it stands alone."""
    export: str = "Export it again with a start time, both addresses and a count of bytes."

    @cached_property
    def fields(self) -> Fields:
        taken = {word for name in SIZES for word in self.names.get(name, "").split()}
        common = {name: " ".join(word for word in words.split() if word not in taken) for name, words in COMMON.items()}
        return Fields(**{name: f"{self.names.get(name, '')} {words}" for name, words in common.items()})

    @cached_property
    def reasons(self) -> dict[str, str]:
        return {**_STOPPED, **self.left_out}


EXPORTERS = (
    Exporter(
        "zeek",
        "idorigh|(orig|resp)ipbytes",
        {
            "bytes": "origipbytes",
            "reverse_bytes": "respipbytes",
            "payload_bytes": "origbytes",
            "reverse_payload_bytes": "respbytes",
        },
        export="Give conn.log.",
    ),
    Exporter(
        "nfdump",
        "ibyt|ipkt|firstseen|datefirstseen(raw|gmt)?|dateflowstart|(src|dst)[46]addr|srcipaddr|exportsysid",
        {
            "start": "first tfirst datefirstseenraw",
            "end": "last tlast datelastseenraw",
            "src_ip": "src4addr",
            "dst_ip": "dst4addr",
            "status": "type",
        },
        left_out={"event": "an event, not a flow"},
        sampled_bytes="scaled",  # nfcapd multiplies as it collects
        export="Export with nfdump -o csv.",
    ),
    Exporter(
        "vpc",
        "logstatus|interfaceid|accountid|vpcid|subnetid|pkt(src|dst)addr",
        {"start": "start", "src_ip": "srcaddr pktsrcaddr", "dst_ip": "dstaddr pktdstaddr", "status": "logstatus"},
        left_out={"nodata": "no traffic (NODATA)", "skipdata": "records lost by the exporter (SKIPDATA)"},
        export="Add start, end, srcaddr, dstaddr and bytes to the flow log's format.",
    ),
    Exporter(
        "goflow2",
        "timeflowstart(ns|ms)?|timereceived(ns)?|sampleraddress",
        {
            "start": "timeflowstartns:ns timeflowstartms:ms timeflowstart timereceivedns:ns timereceived",
            "end": "timeflowendns:ns timeflowendms:ms timeflowend",
        },
        sampled_bytes="raw",
    ),
    Exporter(
        "pmacct",
        "ipsrc|timestamp(start|min|arrival)|stampinserted",
        {
            "start": "timestampstart timestampmin stampinserted timestamparrival",
            "end": "timestampend timestampmax",
            "src_ip": "ipsrc srchost",
            "dst_ip": "ipdst dsthost",
            "src_port": "portsrc",
            "dst_port": "portdst",
            "status": "eventtype",
        },
        left_out=dict.fromkeys(("purge_init", "purge_close"), "a marker, not a flow"),
        bin_start="stampinserted",
        export="Add src_host, dst_host, timestamp_start and timestamp_end to its `aggregate`.",
    ),
    Exporter(
        "argus",
        "totpkts|totbytes|srcpkts|flgs|srcload",
        {"end": "lasttime", "status": "proto"},
        left_out={"man": "a marker, not a flow"}
        | dict.fromkeys(("arp", "rarp", "llc", "lldp", "stp", "ipx/spx", "isis", "udt", "unkn"), "not IP traffic"),
        two_way=True,
        export="Export with ra -n -u -c , -s stime dur proto saddr sport daddr dport sbytes dbytes.",
    ),
)
OTHER = Exporter("records")


def exporter_of(headings: list[str]) -> Exporter:
    keys = [key(heading[:80]) for heading in headings]
    marked = (each for each in EXPORTERS if any(re.fullmatch(each.marks, name) for name in keys))
    return next(marked, OTHER)
