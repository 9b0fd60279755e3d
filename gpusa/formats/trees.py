"""XML and JSON as one kind of tree, whose nodes know their lines."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax.handler import ContentHandler

from gpusa.formats.orbits.markup import parse_xml
from gpusa.formats.text import Document

_DEEPEST = 100
_STRING = r'"(?:[^"\\]|\\.)*+"'
_STRING_OR_BRACE = re.compile(rf"{_STRING}|[{{}}]")
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|//.*")
_STRING_OR_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*+(?:[\]}}]|\Z))")


@dataclass(eq=False)
class Node:
    """A JSON object, or an XML element with attributes or elements of its own."""

    line: int
    key: str = ""  # its tag, or the key that it stands under
    fields: dict[str, str] = field(default_factory=dict)  # a list of plain values is joined with commas
    children: list["Node"] = field(default_factory=list)
    in_a_list: bool = False

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def child(self, key: str) -> "Node | None":
        return next((each for each in self.children if each.key == key), None)


class _XmlTree(ContentHandler):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.open, self._document, self._text = [Node(1)], document, list[str]()

    def setDocumentLocator(self, locator: Any) -> None:
        self._place = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if len(self.open) > _DEEPEST:
            raise self._document.error(self._place.getLineNumber(), "damaged XML: nested too deeply.")
        fields = {key: value.strip() for key, value in attrs.items() if not key.startswith(("xmlns", "xsi:"))}
        self.open.append(Node(self._place.getLineNumber(), name.rpartition(":")[2], fields))
        self._text = []

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        node, text, self._text = self.open.pop(), "".join(self._text).strip(), []
        parent = self.open[-1]
        if node.children or (node.fields and not text):
            parent.children.append(node)
        elif node.key == "SimpleData":  # a field that an attribute names, as in KML
            parent.fields.setdefault(node.fields.get("name", ""), text)
        else:
            unit = node.fields.get("unit") or node.fields.get("units")
            parent.fields.setdefault(f"{node.key} ({unit})" if unit else node.key, text)


def xml_tree(document: Document) -> Node:
    parse_xml(document, tree := _XmlTree(document))
    return tree.open[0]


def _opening_lines(text: str) -> Iterator[int]:
    """Of the objects, in the order in which they end."""
    line, counted, waiting = 1, 0, []
    for token in _STRING_OR_BRACE.finditer(text):
        line, counted = line + text.count("\n", counted, token.start()), token.start()
        if token[0] == "{":
            waiting.append(line)
        elif token[0] == "}":
            yield waiting.pop()


def _attach(parent: Node, key: str, value: Any, in_a_list: bool = False) -> None:
    if isinstance(value, Node):
        value.key, value.in_a_list = key, in_a_list
        parent.children.append(value)
    elif isinstance(value, list) and any(isinstance(each, Node | list) for each in value):
        for each in value:
            _attach(parent, key, each, True)
    else:
        values = value if isinstance(value, list) else [value]
        parent.fields.setdefault(key, ", ".join("" if each is None else str(each).strip() for each in values))


def json_tree(document: Document) -> Node:
    """Objects one after another will do, and so will a part that was cut out of a larger file."""
    text = document.text
    for slip in (_STRING_OR_COMMENT, _STRING_OR_LAST_COMMA):  # as people type JSON
        text = slip.sub(lambda found: found[1] or "", text)
    text = f"{{{text}}}" if text.lstrip().startswith('"') else text
    lines, root, gap, place = _opening_lines(text), Node(1), re.compile(r"[\s,]*"), 0

    def node_of(pairs: list[tuple[str, Any]]) -> Node:
        node = Node(next(lines))
        for key, value in pairs:
            _attach(node, key, value)
        return node

    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=node_of)
    try:
        while (place := gap.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            value, place = decoder.raw_decode(text, place)
            _attach(root, "", value, True)
    except (json.JSONDecodeError, RecursionError) as error:
        reason = getattr(error, "msg", "nested too deeply")
        raise document.error(getattr(error, "lineno", None), f"damaged or cut-off JSON: {reason}.") from None
    level = [root]
    for _ in range(_DEEPEST):
        level = [child for node in level for child in node.children]
    if level:
        raise document.error(level[0].line, "damaged JSON: nested too deeply.")
    return root
