"""Parses text to a tree. From the loosest binding to the tightest::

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
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions.limits import check_length, check_nesting
from dmoc_casadi.expressions.tokens import NOT_PYTHON, Token, pointed, tokenize

_RELATIONS = ("<=", ">=", "==", "<", ">", "!=")
_DECIMAL_COMMAS = re.compile(r"\[\s*[-−]?\d+,\d+(,\s+[-−]?\d+,\d+)+\s*\]")
DECIMAL_POINT = "write decimals with a point, as in 0.5"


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
            if _DECIMAL_COMMAS.match(self.source, token.start):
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
