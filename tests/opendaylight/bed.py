"""The bridges of `tests.switch.rig` behind the stand-in controller."""

import re
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from urllib.parse import unquote

from online.live.emulation.sandbox import sandbox
from online.switch import Driver, Layout
from online.switch.opendaylight.controller import Controller
from tests.opendaylight.flow_text import Flow, match_fields
from tests.opendaylight.standin import PASSWORD, USER, StandIn, serving
from tests.opendaylight.switches import MemorySwitch, RealSwitch, named
from tests.switch.rig import BRIDGES, MARK, PORTS, Rig, network


class Bed:
    """`said` has the warnings of all its drivers."""

    def __init__(self, stack, folder, datapath):
        self.switch, self._stack, self.said = self._start_switch(stack, datapath), stack, []
        self.controller = StandIn(self.switch)
        self.url = stack.enter_context(serving(lambda *request: self.controller.answer(*request)))
        self.login = folder / "login"
        self.login.write_text(f"{USER}:{PASSWORD}\n", encoding="utf-8")
        self.filters = {"tc_filters": False} if datapath == "netdev" else {}
        self.forward()

    def forward(self):
        """The user's own pipeline, which was not made through the controller."""
        for bridge, ports in PORTS.items():
            near, far = (named(self.switch, "Interface", port)[1]["ofport"] for port in ports[:2])
            self.switch.add_flow(bridge, Flow(0, "table=0,priority=0", "goto_table:1"))
            self.switch.add_flow(bridge, Flow(0, f"table=1,priority=1,in_port={near}", f"output:{far}"))

    def driver(self, enforce="path", bridges=BRIDGES, timeout=30, dry_run=None, **settings):
        controller = Controller(self.url, credentials_file=str(self.login), timeout=timeout)
        settings = {"next_table": 1, "overhead": 0, "sharing": "fifo", **self.filters, **settings}
        layout = Layout(bridges, backend="opendaylight", opendaylight=controller, **settings)
        driver = Driver(layout, network(), self.said.append, enforce=enforce, dry_run=dry_run)
        self._stack.callback(driver.close)
        return driver

    def queues(self, port):
        """By queue id, from the switch's own tables: the flow's name, and the least and the most Mbit/s."""
        rows, found = self.switch.rows("Queue"), {}
        for uuid in (named(self.switch, "Port", port)[1] or {"qos": []})["qos"]:
            for number, own in self.switch.rows("QoS")[uuid]["queues"].items():
                rates = (int(rows[own]["other_config"].get(key, 0)) / 1e6 for key in ("min-rate", "max-rate"))
                found[number] = unquote(rows[own]["external_ids"].get("f2arm-flow", "")), *rates
        return found

    def rules(self, bridge):
        """Ours: by their cookies."""
        return [flow for flow in self.switch.flows(bridge) if flow.cookie >> 56 == 0xF2]

    def enforced(self):
        """For each port and flow with a queue there: its rate, and the UDP port and the mark of its rule."""
        found = {}
        for bridge, ports in PORTS.items():
            leading = {}
            for flow in self.rules(bridge):
                if "tp_dst" in (fields := match_fields(flow)):
                    queue, mark = re.fullmatch(
                        r"set_queue:(\d+)(?:,set_field:(\d+).*)?,goto_table:1", flow.actions
                    ).groups()
                    assert int(queue) not in leading
                    leading[int(queue)] = int(fields["tp_dst"]), mark and int(mark)
            queues = [
                (port, number, *queue) for port in ports for number, queue in self.queues(port).items() if queue[0]
            ]
            assert leading.keys() == {number for _, number, *_ in queues}
            for port, number, name, least, most in queues:
                assert least == most
                found[port, name] = most, *leading[number]
        return found

    def assert_holds(self, rules, enforce="path"):
        """The switch has these rules, and neither it nor the controller keeps anything more of ours."""
        edge, wanted = enforce == "edge", {}
        for name, (rate, path, match) in rules.items():
            ports = [near + far for near, far in pairwise(path) if near != "c"]
            wanted |= {
                (port, name): (rate, match.dst_port, MARK if edge else None) for port in ports[: 1 if edge else 9]
            }
        assert self.enforced() == wanted
        queues = len(wanted) + 3 * (1 + edge)
        assert (len(self.our_rows("QoS")), len(self.our_rows("Queue"))) == (3, queues)
        stored = [place for place in self.controller.config if place[2].startswith("f2arm")]
        assert len(stored) == 3 + queues + sum(len(self.rules(bridge)) for bridge in PORTS)

    def assert_blank(self):
        assert not (self.our_rows("QoS") or self.our_rows("Queue") or self.rules("br-a") or self.rules("br-b"))
        assert "f2arm" not in repr(self.controller.config)

    def our_rows(self, table):
        rows = self.switch.rows(table).items()
        return {uuid: row for uuid, row in rows if "f2arm" in repr(row["external_ids"])}

    def _start_switch(self, stack, datapath):
        if datapath is None:
            return MemorySwitch(PORTS)
        self.rig = Rig(stack.enter_context(sandbox()), datapath=datapath)
        stack.enter_context(self.rig.inside())  # the stand-in listens there too
        return RealSwitch(self.rig)


@contextmanager
def bed_in(folder, datapath=None):
    """With a `datapath`, the switch is a private Open vSwitch. Without, it is one in memory."""
    with ExitStack() as stack:
        yield Bed(stack, folder, datapath)
