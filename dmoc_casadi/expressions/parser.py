"""Text to tokens, and those to a tree.

comparison  sum (("<=" | ">=" | "==" | "<" | ">" | "!=") sum)*
sum         product (("+" | "-") product)*
product     signed ["deg"] (("*" | "/" | "@") signed ["deg"])*
signed      ("+" | "-") signed | postfix ["^" signed]
postfix     atom (".T" | "²" | "[" subscripts "]")*
atom        number | "∞" | name | name "(" items ")" | "[" items "]" | "(" comparison ")"
"""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from dmoc_casadi.expressions.size_limits import check_length, check_name_length, check_nesting
from dmoc_casadi.support.errors import InputError

_NUMERAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_SIGNED_NUMERAL = re.compile(rf"\s*[-+−]?{_NUMERAL}\s*")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
# A letter, digit or combining accent. Unicode counts raised digits and ᵀ among them; we do not.
_LETTER = rf"(?:(?![{_RAISED}ᵀº¼-¾⅐-⅞])[\w\u0300-\u036f])"
NAME = re.compile(rf"(?!\d){_LETTER}+")
_SPELLINGS = {
    **{symbol: symbol for symbol in [*"+-*/@^()[],:<>=", "<=", ">=", "==", "!=", ".T"]},
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("°º˚", "deg"),
    "≠": "!=",
    "**": "^",
    "ᵀ": ".T",
}
NOT_PYTHON = "write a mathematical expression; Python code is not run"
_FIXES = {
    "'": "write A.T for a transpose and d_dt(x) for a rate; quotes and Python code are not read",
    '"': NOT_PYTHON,
    ".": "write * or @ for a product and .T for a transpose; Python code is not run",
    ";": "write one expression; a matrix is a list of rows, as in [[1, 2], [3, 4]]",
    "|": "write abs(x) or norm(x)",
    "%": "write fmod(a, b) for a remainder, or 0.05 for 5 %",
    "√": "write sqrt(x)",
    "#": "put the comment outside the expression",
    **dict.fromkeys("{}", "group with ( ), and write vectors with [ ]"),
}
_RELATIONS = ("<=", ">=", "==", "<", ">", "!=")
_DECIMAL_COMMAS = r"\[\s*[-−]?\d+,\d+(,\s+[-−]?\d+,\d+)+\s*\]"
DECIMAL_POINT = "write decimals with a point, as in 0.5"


class Token(NamedTuple):
    """``kind`` is number, infinity, raised, name, end, or an operator in its plain spelling."""

    kind: str
    text: str
    start: int
    end: int


@lru_cache(maxsize=2)
def _token_pattern(is_ascii: bool) -> re.Pattern[str]:
    """Sets of Unicode letters are slow to compile, and most formulas need none."""
    letter = r"\w" if is_ascii else _LETTER
    return re.compile(
        rf"""(?P<space>[\s\u200b\u2060\ufeff]+)
        |(?P<number>{_NUMERAL})
        |(?P<infinity>∞|\.(?:inf|Inf|INF)(?!{letter}))
        |(?P<raised>[⁻⁺]?[{_RAISED}]+)
        |(?P<name>(?!\d){letter}+(?:\.{letter}+)*)
        |(?P<symbol>\*\*|[<>=!]=|\.T(?!{letter})|.)""",
        re.VERBOSE,
    )


def tokenize(source: str) -> Iterator[Token]:
    """The tokens of ``source``, closed by one of kind ``end``."""
    for match in _token_pattern(source.isascii()).finditer(source):
        kind, text = match.lastgroup or "", match.group()
        if kind == "symbol":
            if text not in _SPELLINGS:
                error = InputError(f"unexpected character {text!r}", _FIXES.get(text, "remove it"))
                raise pointed(error, source, *match.span())
            yield Token(_SPELLINGS[text], text, *match.span())
        elif kind != "space":
            if kind == "name":
                check_name_length(text)
            text = normalised(text).replace("−", "-")
            yield Token("deg" if text == "deg" else kind, text, *match.span())
    yield Token("end", "", len(source.rstrip()), len(source.rstrip()))


def normalised(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def numeral(text: str) -> float | None:
    """The value of a text that is just a number, and None for any other."""
    if len(text) < 100 and _SIGNED_NUMERAL.fullmatch(text):
        return float(text.strip().replace("−", "-"))
    return None


def pointed(error: InputError, source: str, start: int, end: int) -> InputError:
    """The error with the text around ``source[start:end]`` quoted, and that part underlined."""
    if not source.strip():
        return error
    first = max(0, min(start - 30, len(source) - 68))
    last = first + 68
    line = "".join(letter if letter.isprintable() else " " for letter in source[first:last])
    before, after = "…" * (first > 0), "…" * (last < len(source))
    marks = " " * (len(before) + start - first) + "^" * max(1, min(end, last) - start)
    return InputError(f"{error.cause}\n    {before}{line.rstrip()}{after}\n    {marks}", error.fix)


class Node(NamedTuple):
    """A part of a formula, written at ``source[start:end]``.

    ``value`` is a literal's number, a name, or the operators between the children of a ``chain``
    or ``comparison``. Chains are flat, so that a long sum needs no deep recursion.
    """

    kind: str
    value: Any = None
    children: tuple[Node, ...] = ()
    source: str = ""
    start: int = 0
    end: int = 0

    def blame(self, error: InputError) -> InputError:
        """The error, pointing at this node, unless it belongs to another key."""
        return error if error.key else pointed(error, self.source, self.start, self.end)


@lru_cache(maxsize=4096)
def parse(source: str) -> Node:
    """The tree of an expression or a comparison."""
    check_length(len(source))
    parser = _Parser(source)
    if parser.ahead.kind == "end":
        raise InputError("the expression is empty", "write a number or an expression")
    tree = parser.comparison()
    parser.expect("end")
    return tree


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = tokenize(source)
        self.ahead = self.last = next(self.tokens)
        self.depth = 0

    def comparison(self) -> Node:
        return self.joined("comparison", _RELATIONS, self.sum)

    def sum(self) -> Node:
        return self.joined("chain", ("+", "-"), self.product)

    def joined(self, kind: str, symbols: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        start = self.ahead.start
        operators, operands = [], [operand()]
        while self.accept(*symbols):
            operators.append(self.last)
            operands.append(operand())
        return self.node(kind, start, tuple(operators), *operands) if operators else operands[0]

    def product(self) -> Node:
        start = self.ahead.start
        operators: list[Token] = []
        operands = [self.signed()]
        while self.accept("*", "/", "@", "deg"):
            if self.last.kind == "deg":
                self.check_degrees(operators, operands)
                operators.append(self.last._replace(kind="*"))
                operands.append(self.node("name", self.last.start, "deg"))
            else:
                operators.append(self.last)
                operands.append(self.signed())
        return self.node("chain", start, tuple(operators), *operands) if operators else operands[0]

    def check_degrees(self, operators: list[Token], operands: list[Node]) -> None:
        """The unit scales the product before it. Refuse it where readers would disagree."""
        if self.ahead.kind in ("^", "raised"):
            raise self.error("a power of 'deg' is ambiguous", "write (10 deg)^2, or 10*deg^2")
        if operators and operators[-1].text in ("deg", "°", "º", "˚"):
            raise self.error("the unit is given twice", "remove one", self.last)
        divides = operators and operators[-1].kind == "/"
        if divides and not (len(operands) == 2 and all(map(_is_numeral, operands))):
            fix = "write a/(b deg) to divide by an angle, or (a/b) deg for an angle"
            raise self.error("'deg' after a division is ambiguous", fix, self.last)

    def signed(self) -> Node:
        start, depth = self.ahead.start, self.depth
        self.descend()
        if self.accept("+"):
            tree = self.signed()
        elif self.accept("-"):
            tree = self.node("negative", start, None, self.signed())
        else:
            tree = self.postfix()
            if self.accept("^"):
                tree = self.node("chain", start, (self.last,), tree, self.signed())
        self.depth = depth
        return tree

    def postfix(self) -> Node:
        start = self.ahead.start
        tree = self.atom()
        while self.accept(".T", "raised", "["):
            self.descend()
            token = self.last
            if token.kind == ".T":
                tree = self.node("transpose", start, None, tree)
            elif token.kind == "raised":
                exponent = self.node("literal", token.start, float(token.text))
                tree = self.node("chain", start, (token._replace(kind="^"),), tree, exponent)
            elif tree.kind == "literal":
                raise self.error("a number has no items", "for a product write 2*[a, b]", token)
            else:
                tree = self.node("index", start, None, tree, *self.items(self.subscript, "]"))
        return tree

    def atom(self) -> Node:
        token = self.ahead
        if self.accept("number"):
            return self.node("literal", token.start, float(token.text))
        if self.accept("infinity"):
            return self.node("infinity", token.start, None)
        if self.accept("name", "deg"):
            if self.accept("("):
                return self.node("call", token.start, token.text, *self.items(self.comparison, ")"))
            return self.node("name", token.start, token.text)
        if self.accept("["):
            if re.compile(_DECIMAL_COMMAS).match(self.source, token.start):
                fix = f"{DECIMAL_POINT}, or put a space after every comma"
                raise self.error("this list seems to hold decimal commas", fix, token)
            return self.node("list", token.start, None, *self.items(self.comparison, "]"))
        if self.accept("("):
            tree = self.comparison()
            self.expect(")")
            return tree._replace(start=token.start, end=self.last.end)
        if token.kind == "end":
            raise self.error("the expression ends too early", "complete it")
        raise self.error(f"expected a value, not '{token.text}'", "add the value, or remove this")

    def items(self, item: Callable[[], Node], closer: str) -> list[Node]:
        found = []
        while self.ahead.kind != closer:
            found.append(item())
            if not self.accept(","):
                break
        self.expect(closer)
        return found

    def subscript(self) -> Node:
        start = self.ahead.start
        parts = [Node("omitted") if self.ahead.kind == ":" else self.sum()]
        while len(parts) < 3 and self.accept(":"):
            parts.append(Node("omitted") if self.ahead.kind in (":", ",", "]") else self.sum())
        return parts[0] if len(parts) == 1 else self.node("slice", start, None, *parts)

    def accept(self, *kinds: str) -> bool:
        if self.ahead.kind not in kinds:
            return False
        self.last, self.ahead = self.ahead, next(self.tokens, self.ahead)
        return True

    def expect(self, closer: str) -> None:
        if not self.accept(closer):
            raise self.error(*_diagnose(self.last, self.ahead, closer))

    def descend(self) -> None:
        self.depth += 1
        try:
            check_nesting(self.depth)
        except InputError as error:
            raise self.error(error.cause, error.fix) from None

    def node(self, kind: str, start: int, value: Any, *children: Node) -> Node:
        return Node(kind, value, children, self.source, start, self.last.end)

    def error(self, cause: str, fix: str, token: Token | None = None) -> InputError:
        token = token or self.ahead
        return pointed(InputError(cause, fix), self.source, token.start, token.end)


def _is_numeral(node: Node) -> bool:
    return (node.children[0] if node.kind == "negative" else node).kind == "literal"


def _diagnose(last: Token, found: Token, closer: str) -> tuple[str, str]:
    """The cause and the fix when ``found`` follows a complete expression."""
    if found.kind == "end":
        fix = f"add '{closer}'; inside {{…}} or […] in YAML, quote an expression that has commas"
        return "a bracket is not closed", fix
    if found.kind == "=":
        return "a lone '=' is not an operator", "compare with ==, <= or >=; arguments have no names"
    if found.kind == ",":
        if last.kind == "number":
            return "unexpected comma", f"{DECIMAL_POINT}, and vectors as [a, b]"
        return "unexpected comma", "write a vector as [a, b]"
    if found.kind in (")", "]"):
        return f"'{found.text}' has no matching bracket", "remove it, or open it"
    if found.text in ("and", "or"):
        return f"unexpected '{found.text}'", f"list each comparison by itself, or {NOT_PYTHON}"
    if found.kind == ":" or keyword.iskeyword(found.text) or keyword.iskeyword(last.text):
        return f"unexpected '{found.text}'", f"add the missing operator, or {NOT_PYTHON}"
    cause = f"an operator is missing before '{found.text}'"
    if last.kind == found.kind == "number":
        return cause, "write a number without spaces, and put commas between items"
    fix = f"for a product write {last.text}*{found.text}"
    if last.kind == "name":
        return cause, f"{fix}, and for a call {last.text}(…)"
    may_be_unit = last.kind == "number" and found.kind == "name"
    return cause, f"{fix}; the only unit is deg" if may_be_unit else fix
