"""The back end for Open vSwitch, reached directly: OVSDB for queues, OpenFlow for rules, and tc where it can."""

from online.switch.backend import Backend
from online.switch.commands import Show
from online.switch.layout import Layout
from online.switch.ovs.bridge import OvsBridge
from online.switch.ovs.dry_run import DryBridge


def backends(layout: Layout, dry_run: Show | None) -> dict[str, Backend]:
    """One for each node. None connects until it is read."""
    if dry_run is not None:
        return {node: DryBridge(layout, bridge, dry_run) for node, bridge in layout.bridges.items()}
    systems: dict[str | None, str] = {}
    return {node: OvsBridge(layout, bridge, systems) for node, bridge in layout.bridges.items()}
