import itertools
import struct
from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online.live.flows import Flow, MatchIndex
from online.model import InputError, Join
from online.switch import Match
from online.switch.ovs.filters import keys

CHOICES = {
    "protocol": [6, 17],
    "src_ip": ["10.0.0.0/8", "10.1.0.0/16", "10.1.0.1", "11.0.0.1"],
    "dst_ip": ["0.0.0.0/0", "10.1.0.1", "11.0.0.0/24"],
    "src_port": [0, 80],
    "dst_port": [80, 65535],
}
ADDRESSES = ["10.1.0.1", "10.1.0.2", "10.2.0.1", "11.0.0.1"]
PACKETS = list(itertools.product([6, 17], ADDRESSES, ADDRESSES, [0, 80, 81], [80, 81, 65535]))
objects = st.fixed_dictionaries({}, optional={name: st.sampled_from(own) for name, own in CHOICES.items()}).filter(
    lambda item: item and ("protocol" in item or not item.keys() & {"src_port", "dst_port"})
)


def taken_by(item):
    def meets(name, value):
        return name not in item or (
            ip_address(value) in ip_network(item[name]) if "_ip" in name else value == item[name]
        )

    return {packet for packet in PACKETS if all(map(meets, CHOICES, packet))}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(objects)
def test_the_tc_keys_take_exactly_the_matching_packets(item):
    def passes(protocol, src, dst, src_port, dst_port):
        ends = ip_address(src).packed, ip_address(dst).packed
        header = struct.pack(
            "!6xHBBHIBBH4s4sHH", 0x0800, 0x45, 0, 1500, 7 << 16, 64, protocol, 0, *ends, src_port, dst_port
        )
        return all(int.from_bytes(header[at + 8 : at + 12]) & mask == value for at, value, mask in words)

    words = keys(Match.parse(item))
    assert {packet for packet in PACKETS if passes(*packet)} == taken_by(item)
    assert Match.parse(Match.parse(item).as_json()) == Match.parse(item)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(objects, max_size=6))
def test_the_index_finds_a_rival_exactly_when_a_packet_would_match_twice(items):
    index, taken = MatchIndex(), {}
    for number, item in enumerate(items):
        flow, packets = Flow(Join(f"f{number}", "a", "b", 1, path=("a", "b")), Match.parse(item)), taken_by(item)
        assert index.rival(flow) in ([name for name in taken if taken[name] & packets] or [None])
        if index.rival(flow) is None:
            index.add(flow)
            taken[f"f{number}"] = packets


def test_ipv6_is_spelled_as_such():
    match = Match.parse({"protocol": "UDP", "dst_ip": "2001:db8::1", "dst_port": "53"})
    assert match.openflow() == "ipv6,nw_proto=17,ipv6_dst=2001:db8::1/128,udp_dst=53"
    assert {(4, 17 << 8, 0xFF00), (24, 0x20010DB8, 0xFFFFFFFF), (40, 53, 0xFFFF)} < set(keys(match))


def test_a_port_may_be_written_as_a_data_frame_writes_it():
    assert Match.parse({"protocol": 6.0, "dst_port": 443.0}).openflow() == "ip,nw_proto=6,tcp_dst=443"


@pytest.mark.parametrize(
    ("item", "said"),
    [
        ("tcp", "Give an object"),
        ({}, "every packet"),
        ({"dst_prot": 80}, "Did you mean 'dst_port'"),
        ({"dst_port": 80}, "needs a protocol"),
        ({"protocol": "tcp", "dst_port": 65536}, "0 to 65535"),
        ({"protocol": "tcp", "dst_port": True}, "whole number"),
        ({"protocol": "tcp,actions=drop"}, "protocol"),
        ({"src_ip": "10.0.0.1/8"}, "host bits"),
        ({"src_ip": "fe80::1%x,actions=drop"}, "Give an address"),
        ({"src_ip": "10.0.0.1", "dst_ip": "::1"}, "mixes"),
    ],
)
def test_a_bad_match_is_refused(item, said):
    with pytest.raises(InputError, match=said):
        Match.parse(item)
