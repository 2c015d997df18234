"""Our rules on one bridge."""

from collections.abc import Mapping

from online.switch.layout import Layout
from online.switch.ovs.openflow import Channel, Content, addition, deletion
from online.switch.ovs.pipeline import flow_rule, way_back
from online.switch.setup import Entry


class FlowTable:
    """Each change is safe on its own, so none needs a bundle. `packets` has each rule's count at the last reading."""

    def __init__(self, channel: Channel, layout: Layout) -> None:
        self.channel, self._layout = channel, layout
        self.packets: dict[int, int] = {}
        self._way_back = {cookie: addition(cookie, rule, {}) for cookie, rule in way_back(layout).items()}
        self._ofports: Mapping[str, int] = {}
        self._held: dict[int, Content | None] = {}
        self._sent: dict[int, tuple[Entry, Content]] = {}

    def read(self, ofports: Mapping[str, int]) -> dict[int, Entry | None]:
        """An entry is vouched for if the bridge holds it as we last spelled it."""
        self._held, self.packets = {}, {}
        for cookie, content, packets in self.channel.rules(self._layout.cookie):
            self._held[cookie], self.packets[cookie] = None if cookie in self._held else content, packets
        sent = self._sent if ofports == self._ofports else {}
        self._sent = {cookie: each for cookie, each in sent.items() if self._held.get(cookie) == each[1]}
        self._ofports = ofports
        return {c: self._sent[c][0] if c in self._sent else None for c in self._held if c not in self._way_back}

    def change(self, entries: Mapping[int, Entry | None]) -> list[str]:
        """Return the bridge's reasons for what it refused. The way back comes before the first entry, and goes last."""
        changes = []
        if any(entries.values()) or self._sent:
            changes += [data for cookie, each in self._way_back.items() for data in self._add(cookie, *each)]
        for cookie, entry in entries.items():
            if entry is None:
                changes.append(deletion(cookie))
                del self._held[cookie]
                self._sent.pop(cookie, None)
            else:
                data, content = addition(cookie, flow_rule(entry, self._layout), self._ofports)
                changes += self._add(cookie, data, content)
                self._sent[cookie] = entry, content
        if len(self._held) == 1 and self._held.keys() == self._way_back.keys():
            changes.append(deletion(self._held.popitem()[0]))
        return [f"it refused a rule ({reason})." for reason in self.channel.change(changes)]

    def _add(self, cookie: int, data: bytes, content: Content) -> list[bytes]:
        if self._held.get(cookie) == content:
            return []
        changes = [deletion(cookie), data] if cookie in self._held else [data]
        self._held[cookie] = content
        return changes
