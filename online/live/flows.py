"""What the service knows of a live flow beyond what the manager does, and which flows would take the same packets."""

from collections.abc import Container
from typing import Any, NamedTuple, get_args

from online.model import Event, Header, Join
from online.switch import Match

_KINDS = {kind.__name__: kind for kind in get_args(Event)}


class Flow(NamedTuple):
    """The join that brought a flow, and its packets as switches and classes see them."""

    join: Join
    match: Match | None
    header: Header | None = None

    def as_json(self) -> list[Any]:
        return [event_as_json(self.join), self.match and self.match.as_json(), self.header and list(self.header)]

    @classmethod
    def from_json(cls, item: list[Any]) -> "Flow":
        join, match, header = item
        if not isinstance(event := stored_event(join), Join):
            raise ValueError(f"{event!r} is no join")
        return cls(event, match and Match.parse(match), header and Header(*header))


def event_as_json(event: Event) -> list[Any]:
    """For orjson, which writes a dataclass as an object."""
    return [type(event).__name__, event]


def stored_event(item: list[Any]) -> Event:
    """What `event_as_json` wrote. It does not go through the readers of files, whose rules may change."""
    kind, fields = item
    event: Event = _KINDS[kind](**(fields | {"path": tuple(fields["path"])} if fields.get("path") else fields))
    return event


class MatchIndex:
    """The matches on each bridge, no two of which overlap: OpenFlow leaves open which rule would take the packet.

    Matches are grouped by the bits that they test, so that among matches of one shape a search is one lookup.
    """

    def __init__(self) -> None:
        self._nodes: dict[str, dict[int, dict[int, str]]] = {}

    def rival(self, flow: Flow, gone: Container[str] = ()) -> str | None:
        """A flow, not `gone`, that leaves one of this flow's nodes, and whose match takes some of the same packets."""
        if (match := flow.match) is None:
            return None
        for node in _switches(flow):
            for mask, owners in self._nodes.get(node, {}).items():
                common = mask & match.mask
                if common == mask:
                    found = [owners[key]] if (key := match.value & mask) in owners else []
                else:
                    found = [name for value, name in owners.items() if not (value ^ match.value) & common]
                for name in found:
                    if name not in gone:
                        return name
        return None

    def add(self, flow: Flow) -> None:
        if flow.match is not None:
            for node in _switches(flow):
                self._nodes.setdefault(node, {}).setdefault(flow.match.mask, {})[flow.match.value] = flow.join.flow

    def remove(self, flow: Flow) -> None:
        if flow.match is not None:
            for node in set(_switches(flow)):
                shapes = self._nodes[node]
                del shapes[flow.match.mask][flow.match.value]
                if not shapes[flow.match.mask]:
                    del shapes[flow.match.mask]


def _switches(flow: Flow) -> tuple[str, ...]:
    return (flow.join.path or ())[:-1]
