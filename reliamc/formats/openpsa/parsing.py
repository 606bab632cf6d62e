"""From the content of a file to its elements. Nothing is ever fetched, and no entity is expanded."""

import re
from contextlib import suppress
from typing import NoReturn
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from reliamc.errors import ModelError, Problem
from reliamc.formats.decoding import (
    MAX_BYTES,
    MAX_COMPONENTS,
    MAX_NESTING,
    MAX_NODES,
    TOO_MANY_BYTES,
    TOO_MANY_COMPONENTS,
    decode,
)
from reliamc.formats.openpsa.elements import Element
from reliamc.formats.problems import Problems

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]+)""")
_CUSTOM_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)\w+;")
_MAX_DEPTH = MAX_NESTING + 4  # the root, a fault tree and a definition stand above a formula, and a name below
_NO_ENTITIES = "XML entities and other declarations in a DOCTYPE are not allowed; write the values out"
_SYNTAX_CAUSES = {
    expat.errors.XML_ERROR_NO_ELEMENTS: "the file ends before the model does",
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: "a tag, quote or comment that opens here is never closed",
    expat.errors.XML_ERROR_TAG_MISMATCH: "this closing tag does not match the open one",
    expat.errors.XML_ERROR_INVALID_TOKEN: "unexpected character; quote each value, and write &amp; and &lt; in text",
    expat.errors.XML_ERROR_DUPLICATE_ATTRIBUTE: "this attribute is given twice",
    expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "there is more after the closing tag of the model",
    expat.errors.XML_ERROR_UNDEFINED_ENTITY: "this &name; is not known; write the character itself",
    expat.errors.XML_ERROR_UNBOUND_PREFIX: "the prefix before ':' is not declared by an xmlns attribute",
    expat.errors.XML_ERROR_MISPLACED_XML_PI: "<?xml ...?> must be the very first thing in the file",
}
_OTHER_CAUSE = "this cannot be read; check the tags and quotes"


def parse(content: str | bytes, file: str, depth: int = 0) -> Element:
    """Return the root of a file, which is included below `depth` elements of others."""
    if len(content) > MAX_BYTES:
        raise ModelError([Problem(file, TOO_MANY_BYTES)])
    text = content if isinstance(content, str) else _decode(content, file)
    if text.count("</define-basic-event") > MAX_COMPONENTS:  # at a glance, before the time goes into parsing them
        raise ModelError([Problem(file, TOO_MANY_COMPONENTS)])
    return _MefParser(text.lstrip("\ufeff"), file, depth).run()


def _decode(content: bytes, file: str) -> str:
    declared = _DECLARED_ENCODING.match(content)
    encoding = declared[1].decode() if declared else "UTF-8"
    if not encoding.upper().startswith("UTF"):
        try:
            return content.decode(encoding)
        except (LookupError, UnicodeError):
            raise ModelError([Problem(file, f"cannot read this as {encoding}, which it declares", 1, 1)]) from None
    if 0 not in content[:4]:
        with suppress(UnicodeDecodeError):
            return content.decode()
    return decode(content, Problems(file))


class _MefParser:
    """A parser that builds elements straight from expat's events, since ElementTree keeps no positions."""

    def __init__(self, text: str, file: str, depth: int) -> None:
        self._text, self._file, self._depth = text, file, depth
        self._open = [Element("", {}, [], file, 1, 1)]
        self._pieces: list[str] = []
        self._count = 0
        self._expat = DefusedXMLParser().parser
        self._expat.ordered_attributes = False
        self._expat.DefaultHandlerExpand = None
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters
        self._expat.StartDoctypeDeclHandler = self._doctype
        self._expat.AttlistDeclHandler = lambda *_: self._refuse(_NO_ENTITIES)

    def run(self) -> Element:
        try:
            self._expat.Parse(self._text, True)
        except DefusedXmlException:
            self._refuse(_NO_ENTITIES)
        except UnicodeEncodeError:
            self._refuse("not valid XML: the text is not valid Unicode")
        except expat.ExpatError as error:
            cause = _SYNTAX_CAUSES.get(expat.ErrorString(error.code), _OTHER_CAUSE)
            self._refuse(f"not valid XML: {cause}{self._unclosed()}")
        return self._open[0].children[0]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        line, column = self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber + 1
        if not tag.endswith("attribute"):  # whose values are free text
            attributes = {name: value.strip() for name, value in attributes.items()}
        element = Element(tag.rpartition("}")[2], attributes, [], self._file, line, column)
        self._open[-1].children.append(element)
        self._open.append(element)
        self._count += 1
        if self._depth + len(self._open) > _MAX_DEPTH + 1:
            self._refuse(f"more than {MAX_NESTING} levels of nesting; define the inner parts as gates or parameters")
        if self._count > MAX_NODES:
            self._refuse(f"the file has more than {MAX_NODES:,} elements")

    def _end(self, tag: str) -> None:
        element = self._open.pop()
        if self._pieces:
            element.text = "".join(self._pieces).strip()
            self._pieces.clear()

    def _characters(self, text: str) -> None:
        element = self._open[-1]
        if element.tag == "label":
            self._pieces.append(text)
        elif not text.isspace():
            element.text = text.strip()

    def _doctype(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        """Refuse an unknown entity, which expat would skip in silence, trusting the external DTD to define it."""
        if (system or has_subset) and _CUSTOM_ENTITY.search(self._text):
            self._refuse(_NO_ENTITIES)

    def _unclosed(self) -> str:
        inner = self._open[-1]
        return f" (inside <{inner.tag}>, opened on line {inner.line})" if inner.tag else ""

    def _refuse(self, message: str) -> NoReturn:
        line, column = self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber + 1
        raise ModelError([Problem(self._file, message, line, column)]) from None
