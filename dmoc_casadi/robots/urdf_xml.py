"""XML text to elements that know their line. No entity is expanded, and nothing is fetched."""

from __future__ import annotations

import codecs
import difflib
import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

import numpy as np

from dmoc_casadi.support.errors import InputError, Origin, suggest

MAX_BYTES, MAX_ELEMENTS, MAX_DEPTH, MAX_MAGNITUDE = 10_000_000, 200_000, 100, 1e30
XACRO_FIX = "expand it first, with 'xacro robot.urdf.xacro -o robot.urdf'"

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_SUBSTITUTION = re.compile(r"\$[{(]")


@dataclass(eq=False)
class Element:
    """``label`` names it in messages: ``<joint name="elbow">, <axis>``."""

    tag: str
    attributes: dict[str, str]
    origin: Origin
    parent: Element | None = None
    children: list[Element] = field(default_factory=list)

    @property
    def label(self) -> str:
        name = self.attributes.get("name")
        own = f'<{self.tag} name="{name[:80]}">' if name else f"<{self.tag}>"
        return f"{self.parent.label}, {own}" if self.parent and self.parent.parent else own

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{self.label}: {cause}", fix, origin=self.origin)

    def every(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def optional(self, tag: str) -> Element:
        """The child with this tag, or else an empty one, which gives every default."""
        found = self.every(tag)
        if len(found) > 1:
            cause = f"this repeats the one on line {found[0].origin.line}"
            raise found[1].error(cause, "keep one of them")
        return found[0] if found else Element(tag, {}, self.origin, self)

    def required(self, tag: str, example: str) -> Element:
        if not self.every(tag):
            raise self.error(f"<{tag}> is missing", f"add <{tag} {example}/>")
        return self.optional(tag)

    def only(self, *known: str) -> Element:
        """Itself, unless a misspelt attribute would silently give way to a default."""
        for name in self.attributes:
            if name not in known and ":" not in name and name != "xmlns":
                raise self.error(f"'{name}' is not one of its attributes", suggest(name, known))
        return self

    def refuse_misspelt_tags(self, *known: str) -> None:
        missing = [tag for tag in known if not self.every(tag)]
        for child in self.children:
            if meant := _meant(child.tag, missing):
                raise child.error("URDF has no such element here", f"did you mean <{meant}>?")

    def refuse_misspelt_attributes(self, *known: str) -> None:
        """Milder than `only`, for elements to which vendors add attributes."""
        missing = [name for name in known if name not in self.attributes]
        for name in self.attributes:
            if meant := _meant(name, missing):
                raise self.error(f"'{name}' is not one of its attributes", suggest(name, [meant]))

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "").strip()
        if not value:
            raise self.error(f"'{attribute}' is missing or empty", f'write {attribute}="…"')
        if _SUBSTITUTION.search(value):
            raise self.error(f"'{attribute}' is a xacro expression, '{value[:80]}'", XACRO_FIX)
        return value

    def number(self, attribute: str, default: float | None = None) -> float:
        if default is not None and attribute not in self.attributes:
            return default
        return self._numbers(attribute, 1)[0]

    def limit(self, attribute: str) -> float | None:
        """A number that may be absent or infinite."""
        value = self.attributes.get(attribute, "").strip()
        if _INFINITE.fullmatch(value) or _NUMBER.fullmatch(value):
            return float(value)
        return self.number(attribute) if attribute in self.attributes else None

    def vector(self, attribute: str, default: tuple[float, ...] = (0.0, 0.0, 0.0)) -> np.ndarray:
        return np.array(self._numbers(attribute, 3) if attribute in self.attributes else default)

    def _numbers(self, attribute: str, count: int) -> list[float]:
        text = self.text(attribute)
        words, stated = text.split(), f'{attribute}="{text[:80]}"'
        if len(words) != count or not all(map(_NUMBER.fullmatch, words)):
            what = "a number" if count == 1 else "three numbers"
            example = " ".join(["0.5", "0", "1e-3"][:count])
            raise self.error(f"{stated} is not {what}", f'write it as in {attribute}="{example}"')
        numbers = [float(word) for word in words]
        if max(map(abs, numbers)) > MAX_MAGNITUDE:
            raise self.error(f"{stated} exceeds {MAX_MAGNITUDE:g}", "write it in SI units")
        return numbers


def _meant(name: str, missing: list[str]) -> str | None:
    """An unknown name is a vendor's, unless it is a letter or two from one that is missing."""
    near = difflib.get_close_matches(name[:40].lower(), missing, n=1, cutoff=0.75)
    return near[0] if near and ":" not in name else None


def decode_urdf(data: bytes, source_name: str) -> str:
    """A file's text, by its byte order mark, or else its declaration, or else as UTF-8."""
    _check_size(len(data), source_name)
    declared = _ENCODING.match(data[:200])
    encoding = declared[1].decode() if declared else "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding.lower().startswith(("utf-16", "utf-32")):
        encoding = "utf-8"  # the declaration was legible as ASCII, so it is out of date
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"this cannot be read as {encoding.removesuffix('-sig')} text"
        raise InputError(cause, "save it as UTF-8", origin=Origin(source_name, line)) from None


def read_xml(text: str, source_name: str) -> Element:
    """The outermost element. Prefixes are part of a tag, so they need not be declared."""
    data = text.encode(errors="surrogatepass").removeprefix(codecs.BOM_UTF8)
    _check_size(len(data), source_name)
    body = data.lstrip()  # XML allows nothing before its declaration, but people write it
    return _Reader(source_name, data.count(b"\n", 0, len(data) - len(body))).read(body)


def _check_size(size: int, source_name: str) -> None:
    if size > MAX_BYTES:
        cause = f"this is larger than {MAX_BYTES // 10**6} MB, the limit for a URDF file"
        fix = "remove its <visual> and <collision> elements, which are not used"
        raise InputError(cause, fix, origin=Origin(source_name))


class _Reader:
    def __init__(self, source_name: str, skipped_lines: int) -> None:
        self.source_name, self.skipped_lines = source_name, skipped_lines
        self.elements: list[Element] = []
        self.open: list[Element] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda tag: self.open.pop()
        self.parser.StartDoctypeDeclHandler = self._doctype

    def read(self, data: bytes) -> Element:
        try:
            self.parser.Parse(data, True)
        except expat.ExpatError as error:
            inside = f" in {self.open[-1].label}" if self.open else ""
            cause = f"this is not valid XML{inside}: {expat.ErrorString(error.code)}"
            self._refuse(cause, "close every tag, quote every value, and write '&' as '&amp;'")
        return self.elements[0]

    def _origin(self) -> Origin:
        return Origin(self.source_name, self.parser.CurrentLineNumber + self.skipped_lines)

    def _refuse(self, cause: str, fix: str) -> NoReturn:
        raise InputError(cause, fix, origin=self._origin()) from None

    def _doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        # With an external DTD, expat would silently drop an unknown entity from an attribute.
        if subset or system or public:
            cause = "<!DOCTYPE>: a DTD is never read, and its entities are never expanded"
            self._refuse(cause, "remove it, and write each entity's value in its place")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) >= MAX_DEPTH or len(self.elements) >= MAX_ELEMENTS:
            cause = f"a URDF file may have {MAX_ELEMENTS:,} elements, nested {MAX_DEPTH} deep"
            self._refuse(cause, "remove all but its links and joints")
        element = Element(tag, attributes, self._origin(), self.open[-1] if self.open else None)
        if tag.startswith("xacro:"):
            raise element.error("this is a xacro file, not yet URDF", XACRO_FIX)
        if element.parent:
            element.parent.children.append(element)
        self.elements.append(element)
        self.open.append(element)
