"""GML, parsed here because NetworkX refuses most of the Topology Zoo (repeated labels, parallel edges)."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from online.formats import limits
from online.formats.readers.content import Content
from online.formats.text.source import Source, composed
from online.formats.topology import TopologyBuilder, Way
from online.model.errors import shown

_START = re.compile(r"(?:^|[\s\"])graph\s*\[")
_TOKEN = re.compile(r'(?:\s++|#[^\n]*+)*+("[^"]*"?|[\[\]]|[^\s\[\]"]+|)')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list[tuple[str, "_Block"]] = field(default_factory=list)

    def find(self, name: str) -> list["_Block"]:
        return [block for key, block in self.blocks if key == name]


def probe(source: Source) -> Content | None:
    return Content("gml", _read) if _START.search(source.opening[:2000]) else None


def _read(builder: TopologyBuilder) -> None:
    source = builder.source
    graphs = _parse(source).find("graph")
    if len(graphs) != 1:
        raise source.error(f"the file holds {len(graphs)} graphs. Give a file with one.")
    way = Way.ONE if graphs[0].values.get("directed") == "1" else Way.BOTH
    builder.describe_graph(graphs[0].values)
    for node in graphs[0].find("node"):
        drawn = next((block.values for block in node.find("graphics")), {})
        with source.at(node.line):
            builder.add_described_node(composed(node.values.get("id", "")), drawn | node.values)
    for edge in graphs[0].find("edge"):
        src, dst = (composed(edge.values.get(end, "")) for end in ("source", "target"))
        with source.at(edge.line):
            builder.add_described_link(src, dst, edge.values, way, edge.line)


def _parse(source: Source) -> _Block:
    stack = [_Block(1)]
    tokens = _tokens(source)
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        _, value = next(tokens, (line, "]"))
        if not _KEY.fullmatch(key) or value == "]" or value.count('"') == 1:
            raise source.error(f"the GML is broken at {shown(key)}. Write a name, then a value or a [ list ].", line)
        if value != "[":
            stack[-1].values[key] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            continue
        if len(stack) > limits.MAX_NESTING:
            raise source.error(
                f"the GML is nested deeper than the limit of {limits.MAX_NESTING} levels. Flatten it.", line
            )
        stack[-1].blocks.append((key, _Block(line)))
        stack.append(stack[-1].blocks[-1][1])
    if len(stack) > 1:
        raise source.error(
            "the [ that opens here never closes. Close it, or copy the whole file again.", stack[-1].line
        )
    return stack[0]


def _tokens(source: Source) -> Iterator[tuple[int, str]]:
    text, line, position, most = source.document("["), 1, 0, 2 * source.most_lines
    for count, match in enumerate(_TOKEN.finditer(text)):
        if count > most:
            raise source.too_many_items()
        if match[1]:
            line += text.count("\n", position, match.start(1))
            position = match.start(1)
            yield line, match[1]
