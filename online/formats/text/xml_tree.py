"""XML as a small tree that knows its lines. A document that declares entities is refused, so none is ever expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from online.formats import limits
from online.formats.text.source import Source
from online.model.errors import shown

_MARKUP = re.compile(r"<!--.*?(?:-->|\Z)|<(?:!DOCTYPE\s+)?([A-Za-z_][\w:.-]*)", re.DOTALL)


@dataclass(slots=True)
class Element:
    """`tag` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    parts: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.parts).strip()

    def find(self, tag: str, *deeper: str) -> Iterator["Element"]:
        """The elements at this path of tags."""
        for child in self.children:
            if child.tag == tag:
                yield from child.find(*deeper) if deeper else (child,)

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def text_at(self, *path: str) -> str:
        return next((element.text for element in self.find(*path)), "")


def root_tag(source: Source) -> str | None:
    """The outermost tag, if the source starts as XML does."""
    text = "\n".join(line for _, line in source.head).lstrip()
    if not text.startswith("<"):
        return None
    for match in _MARKUP.finditer(text):
        if match[1]:
            return match[1].rpartition(":")[2]
    return None


def parse(source: Source) -> Element:
    text = source.document("<")
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        if len(stack) > limits.MAX_NESTING:
            problem = f"the XML is nested deeper than the limit of {limits.MAX_NESTING} levels. Flatten it."
            raise source.error(problem, element.line)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        problem = f"the XML uses the entity {shown(name)}, and entities are never expanded. Write its text in place."
        raise source.error(problem, parser.CurrentLineNumber + skipped)

    parser.buffer_text = True
    parser.specified_attributes = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].parts.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body.encode("utf-8"), True)
    except UnicodeEncodeError as error:
        problem = "the text is in an unknown encoding. Save the file as UTF-8, or pass --encoding, such as cp1251."
        raise source.error(problem, body.count("\n", 0, error.start) + skipped + 1) from None
    except expat.ExpatError as error:
        problem = f"the XML is broken ({expat.ErrorString(error.code)}). Correct it, or copy the whole file again."
        raise source.error(problem, error.lineno + skipped) from None
    return stack[0].children[0]
