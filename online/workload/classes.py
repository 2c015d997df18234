"""Flow classes (the paper's V.A): ordered rules that give a flow its demand and priority from its packet header."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from online.model import Change, Header, InputError, Join, Leave, Timed, suggest
from online.model.protocols import PROTOCOLS, protocol_number

DEFAULT_CLASS = "default"

Values = int | str | Sequence[int | str] | None
_Test = Callable[[Header], bool]
_PORTS = re.compile(r"\s*([0-9]{1,5})\s*(?:-\s*([0-9]{1,5})\s*)?")
_NO_HEADER = Header()


@dataclass(frozen=True)
class FlowClass:
    """A rule. A flow matches if it meets every condition given; a condition is one value, or a list of alternatives.

    `port` and `prefix` look at both ends of a flow. A port is a number or a range such as '5060-5061'.
    A `demand` (Mbit/s) or `priority` of None leaves the flow's own. A rule with no condition matches every flow.
    """

    name: str
    _: KW_ONLY
    protocol: Values = None
    port: Values = None
    src_port: Values = None
    dst_port: Values = None
    prefix: Values = None
    src_prefix: Values = None
    dst_prefix: Values = None
    service: Values = None
    demand: float | None = None
    priority: float | None = None

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("a flow class has no name. Give it one, such as 'voice'.")
        try:
            _tests(self)
            Join(self.name, "", "", self.demand or 0.0, 1.0 if self.priority is None else self.priority)
        except InputError as error:
            problem = error.problem.removeprefix(f"flow {self.name!r} ")
            raise InputError(f"class {self.name!r} {problem}") from None


def classify(events: Iterable[Timed], rules: Sequence[FlowClass]) -> Iterator[Timed]:
    """The events, with each join in the class of the first rule that matches it, or else in 'default'.

    A join that names its class already keeps it, and takes the first rule of that name if there is one.
    A class's demand holds for a flow's whole life, so the flow's changes repeat it.
    """
    if not rules:
        yield from events
        return
    choose = _chooser(rules)
    fixed: dict[str, float] = {}
    for timed in events:
        event = timed.event
        if isinstance(event, Join):
            rule = choose(event.flow_class, timed.header or _NO_HEADER)
            if rule is not None and rule.demand is not None:
                fixed[event.flow] = rule.demand
            yield timed._replace(event=_assign(event, rule))
        elif isinstance(event, Change):
            yield timed._replace(event=Change(event.flow, fixed[event.flow])) if event.flow in fixed else timed
        else:
            if isinstance(event, Leave):
                fixed.pop(event.flow, None)
            yield timed


def classifier(rules: Sequence[FlowClass]) -> Callable[[str | None, Header], tuple[str, float | None, float | None]]:
    """From a flow's own class and its header to its class, and the demand and priority that this sets, if any."""
    choose = _chooser(rules)

    def values(name: str | None, header: Header) -> tuple[str, float | None, float | None]:
        rule = choose(name, header)
        return (name or DEFAULT_CLASS, None, None) if rule is None else (rule.name, rule.demand, rule.priority)

    return values


def _chooser(rules: Sequence[FlowClass]) -> Callable[[str | None, Header], FlowClass | None]:
    by_name = {rule.name: rule for rule in reversed(rules)}
    tested = [(rule, _tests(rule)) for rule in rules]

    def choose(name: str | None, header: Header) -> FlowClass | None:
        if name is not None:
            return by_name.get(name)
        return next((rule for rule, tests in tested if all(test(header) for test in tests)), None)

    return choose


def _assign(join: Join, rule: FlowClass | None) -> Join:
    if rule is None:
        return replace(join, flow_class=join.flow_class or DEFAULT_CLASS)
    return replace(
        join,
        demand=join.demand if rule.demand is None else rule.demand,
        priority=join.priority if rule.priority is None else rule.priority,
        flow_class=rule.name,
    )


def _tests(rule: FlowClass) -> list[_Test]:
    tests = []
    for condition, (build, fields) in _CONDITIONS.items():
        given = getattr(rule, condition)
        if given is None:
            continue
        values = [str(value).strip() for value in ([given] if isinstance(given, int | str) else given)]
        if not values:
            raise InputError(f"has an empty list for {condition}. Give it a value, or leave it out.")
        tests.append(build(values, fields))
    return tests


def _protocol_test(values: list[str], _: tuple[str, ...]) -> _Test:
    numbers = [protocol_number(value) for value in values]
    if None in numbers:
        unknown = values[numbers.index(None)]
        raise InputError(f"has protocol {unknown!r}.{suggest(unknown, PROTOCOLS)} Give tcp, udp or a number to 255.")
    return lambda header: header.protocol in numbers


def _port_test(values: list[str], fields: tuple[str, ...]) -> _Test:
    ranges = []
    for value in values:
        match = _PORTS.fullmatch(value)
        if match is None or not int(match[1]) <= int(match[2] or match[1]) <= 65535:
            raise InputError(f"has port {value!r}. Give a number from 0 to 65535, or a range such as '5060-5061'.")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return lambda header: any(port in ports for port in _known(header, fields) for ports in ranges)


def _prefix_test(values: list[str], fields: tuple[str, ...]) -> _Test:
    prefixes = []
    for value in values:
        try:
            prefixes.append(ip_network(value, strict=False))
        except ValueError:
            raise InputError(f"has prefix {value!r}. Give one such as '10.0.0.0/8' or '2001:db8::/32'.") from None

    def test(header: Header) -> bool:
        addresses = filter(None, map(_address, _known(header, fields)))
        return any(address in prefix for address in addresses for prefix in prefixes)

    return test


def _service_test(values: list[str], _: tuple[str, ...]) -> _Test:
    services = {value.lower() for value in values}
    return lambda header: not services.isdisjoint((header.service or "").lower().split(","))


def _known(header: Header, fields: tuple[str, ...]) -> list[int | str]:
    return [value for field in fields if (value := getattr(header, field)) is not None]


@lru_cache(1 << 16)
def _address(text: int | str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


_CONDITIONS: dict[str, tuple[Callable[[list[str], tuple[str, ...]], _Test], tuple[str, ...]]] = {
    "protocol": (_protocol_test, ("protocol",)),
    "port": (_port_test, ("src_port", "dst_port")),
    "src_port": (_port_test, ("src_port",)),
    "dst_port": (_port_test, ("dst_port",)),
    "prefix": (_prefix_test, ("src_ip", "dst_ip")),
    "src_prefix": (_prefix_test, ("src_ip",)),
    "dst_prefix": (_prefix_test, ("dst_ip",)),
    "service": (_service_test, ("service",)),
}
