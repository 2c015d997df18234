"""SNDlib networks and demand matrices, in its XML and in its native text."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from online.formats.readers.content import Content
from online.formats.readers.demands import Demand, static_rows
from online.formats.rows import Account, Row
from online.formats.tables.cells import is_missing
from online.formats.tables.headings import Column
from online.formats.tables.table import rate_reader
from online.formats.text import xml_tree
from online.formats.text.source import Source, composed
from online.formats.topology import TopologyBuilder, Way, position
from online.model import Network
from online.model.errors import shown
from online.settings import units
from online.settings.numbers import Numbers

_NUMBERS = Numbers(points_are_decimal=True)
_SECTION = re.compile(r"([A-Z_]+)\s*\(\s*(\))?")
_NAME = r"([^\s()]+)"
_AXIS = r"([^\s(),]+)"
_ENDS = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)\s*"
_ROWS = {
    "META": (re.compile(r"(\w+)\s*=\s*(.*)"), "name = value"),
    "NODES": (re.compile(rf"{_NAME}(?:\s*\(\s*(?:{_AXIS}[\s,]+{_AXIS}\s*)?\))?"), "id ( longitude latitude )"),
    "LINKS": (
        re.compile(rf"{_ENDS}{_NAME}\s+\S+\s+{_NAME}\s+[^\s()]+(?:\s*\([^()]*\))?"),
        "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (re.compile(rf"{_ENDS}\S+\s+{_NAME}\s+\S+"), "id ( source target ) routing_unit value max_length"),
}


class _Link(NamedTuple):
    src: str
    dst: str
    capacity: str
    cost: str
    line: int


@dataclass
class Document:
    """What either form holds, still as text."""

    source: Source
    format: str
    meta: dict[str, str] = field(default_factory=dict)
    nodes: list[tuple[str, str, str, int]] = field(default_factory=list)
    links: list[_Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)

    def rates(self, quantity: str) -> Callable[[str], float]:
        """The reader of a 'capacity' or a 'demand', in the file's unit."""
        unit = self.meta.get("unit", "")
        if unit and units.rate_unit(unit, "bytes") is not None:
            return rate_reader(self.source, quantity, Column(0, unit, unit), _NUMBERS)
        if not getattr(self.source.options, f"{quantity}_unit"):
            if unit:
                raise self.source.error(f"the unit {shown(unit)} is not known. Pass --{quantity}-unit, such as Mbit/s.")
            self.source.note(f"The file names no unit, so Mbit/s was assumed. Pass --{quantity}-unit if that is wrong.")
        return rate_reader(self.source, quantity, None, _NUMBERS)


def probe(source: Source) -> Content | None:
    document = parse(source)
    if document is None:
        return None
    topology = partial(_read_network, document) if document.links else None
    return Content(
        document.format, topology, partial(_read_demands, document) if document.demands or not topology else None
    )


def parse(source: Source) -> Document | None:
    """None if the source is in neither form."""
    if not is_sndlib(source):
        return None
    return _parse_xml(source) if xml_tree.root_tag(source) else _parse_native(source)


def is_sndlib(source: Source) -> bool:
    return xml_tree.root_tag(source) == "network" or bool(re.match(r"\?SNDlib|(?:META|NODES)\s*\(", source.opening))


def _parse_xml(source: Source) -> Document:
    root = xml_tree.parse(source)
    document = Document(source, "sndlib-xml")
    document.meta = {item.tag: item.text for meta in root.find("meta") for item in meta.children}
    for node in root.find("networkStructure", "nodes", "node"):
        point = node.text_at("coordinates", "x"), node.text_at("coordinates", "y")
        document.nodes.append((composed(node.attributes.get("id", "")), *point, node.line))
    for link in root.find("networkStructure", "links", "link"):
        ends = composed(link.text_at("source")), composed(link.text_at("target"))
        values = link.text_at("preInstalledModule", "capacity"), link.text_at("routingCost")
        document.links.append(_Link(*ends, *values, link.line))
    for demand in root.find("demands", "demand"):
        texts = {child.tag: child.text for child in demand.children}
        name, src, dst = map(
            composed, (demand.attributes.get("id", ""), texts.get("source", ""), texts.get("target", ""))
        )
        document.demands.append(Demand(name, src, dst, texts.get("demandValue", ""), demand.line))
    return document


def _parse_native(source: Source) -> Document:
    document = Document(source, "sndlib-native")
    for section, number, line in _section_lines(source):
        if section not in _ROWS:
            continue
        pattern, layout = _ROWS[section]
        match = pattern.fullmatch(composed(line))
        if match is None:
            raise source.error(f"{shown(line)} is no row of {section}. Write: {layout}.", number)
        parts = match.groups("")
        if section == "META":
            document.meta[parts[0]] = parts[1]
        elif section == "NODES":
            document.nodes.append((parts[0], parts[1], parts[2], number))
        elif section == "LINKS":
            document.links.append(_Link(parts[1], parts[2], parts[3], parts[4], number))
        else:
            document.demands.append(Demand(parts[0], parts[1], parts[2], parts[3], number))
    return document


def _section_lines(source: Source) -> Iterator[tuple[str, int, str]]:
    section, opened, depth = "", 0, 0
    for number, whole in source.content_lines():
        line = re.split(r"\s#", whole, maxsplit=1)[0].rstrip()
        if depth:
            depth += line.count("(") - line.count(")") if section not in _ROWS else -(line == ")")
            if depth > 0:
                yield section, number, line
        elif match := _SECTION.fullmatch(line):
            section, opened, depth = match[1], number, 0 if match[2] else 1
        elif not line.startswith("?"):
            raise source.error(f"{shown(line)} stands outside any section. Move it, or put # before it.", number)
    if depth:
        raise source.error(f"the section {section} never closes. Add its ), or copy the whole file again.", opened)


def _read_network(document: Document, builder: TopologyBuilder) -> None:
    source = document.source
    for name, x, y, line in document.nodes:
        with source.at(line):
            builder.add_node(name, None, position(x, y))
    costs, installed = [], []
    for link in document.links:
        with source.at(link.line):
            costs.append(0.0 if is_missing(link.cost) else _NUMBERS.plain(link.cost, "routing cost"))
            installed.append(not is_missing(link.capacity) and _NUMBERS.plain(link.capacity, "capacity") != 0)
    # A network file does not say whether its links are directed; those that are list each direction.
    pairs = {(link.src, link.dst) for link in document.links}
    way = Way.ONE if all((dst, src) in pairs for src, dst in pairs) else Way.BOTH
    read_capacity, weighted = document.rates("capacity") if any(installed) else float, any(costs)
    for link, cost, known in zip(document.links, costs, installed, strict=True):
        with source.at(link.line):
            capacity = read_capacity(link.capacity) if known else None
            builder.add_link(link.src, link.dst, capacity, cost if weighted else None, way, link.line)
    if not all(installed):
        source.note(
            f"No capacity is pre-installed on {installed.count(False):,} of {len(installed):,} links: it is unknown."
        )


def _read_demands(document: Document, account: Account, _: Network | None) -> Iterator[Row]:
    return static_rows(document.demands, document.rates("demand"), account)
