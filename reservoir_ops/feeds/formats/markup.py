"""XML, parsed within the limits and without any document type or entity."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, iterparse

from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.sheet import Located


class _Element(Element):
    line = 0


def elements(name: str, text: str) -> Iterator[tuple[int, Element]]:
    """Each element as it closes, with its depth. The root, of depth 0, comes last."""
    depth = count = 0
    above = text.count("\n", 0, len(text) - len(text.lstrip()))

    def on_its_line(name: str, attributes: dict[str, str]) -> Element:
        element = _Element(name, attributes)
        element.line = above + parser.parser.CurrentLineNumber
        return element

    parser: DefusedXMLParser = DefusedXMLParser(target=TreeBuilder(element_factory=on_its_line), forbid_dtd=True)
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end"), parser):
            if event == "start":
                depth, count = depth + 1, count + 1
                limits.XML_DEPTH.check(depth, name)
                limits.ROWS.check(count, name)
            else:
                depth -= 1
                yield depth, element
    except DefusedXmlException:
        raise InputError(
            f"{name}: a document type or entity is declared, which a time series never needs. Remove it."
        ) from None
    except ParseError as error:
        raise InputError(
            f"{name}:{above + error.position[0]}: the XML is cut short or damaged. Export it again."
        ) from None


def tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def located(element: Element | None, text: str) -> str:
    """Text that stands in this element, with its line."""
    return Located.on(element.line, text) if isinstance(element, _Element) else text


def lines_of(text: str, **fragments: str) -> dict[str, int]:
    """The line on which each fragment first stands, if it does."""
    places = {key: text.find(fragment) for key, fragment in fragments.items()}
    return {key: text.count("\n", 0, place) + 1 for key, place in places.items() if place >= 0}
