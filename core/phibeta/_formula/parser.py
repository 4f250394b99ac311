"""Tokens → graph nodes, by precedence climbing. No text ever reaches eval, exec or sympify."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from phibeta._base import InputError, shorten, unknown
from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import FUNCTIONS, OPERATIONS
from phibeta._formula.operations.record import AND, COMPARISON, OR, PREFIX, FunctionCall, Infix, Prefix
from phibeta._formula.tokens import Token

# The parser recurses, and must stay within Python's limit on that.
MAX_NESTING = 100
# A larger power overflows or vanishes for all but a base near 1, and SymPy would work it out in whole numbers.
MAX_EXPONENT = 1000

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SYNTAX = {name: operation.syntax for name, operation in OPERATIONS.items()}
# By sign, the operation's name.
_INFIXES = {syntax.sign: name for name, syntax in _SYNTAX.items() if isinstance(syntax, Infix)}
_PREFIXES = {syntax.sign: name for name, syntax in _SYNTAX.items() if isinstance(syntax, Prefix)} | {"√": "sqrt"}
_PRECEDENCE = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(_COMPARISONS, COMPARISON),
    **{syntax.sign: syntax.precedence for syntax in _SYNTAX.values() if isinstance(syntax, Infix)},
}
_GROUPS_FROM_RIGHT = {
    syntax.sign for syntax in _SYNTAX.values() if isinstance(syntax, Infix) and syntax.groups == "right"
}


class UnknownName(InputError):
    """A formula uses a `name` that is not declared."""

    name: str

    @classmethod
    def among(cls, name: str, declared: Iterable[str]) -> UnknownName:
        error = cls(*unknown("name", name, declared).args)
        error.name = name
        return error


class Parser:
    """`known` gives the node of each declared name, `models` each model's declared spelling.

    `conditions` collects the nodes that are true or false rather than amounts.
    """

    def __init__(self, graph: Graph, known: Mapping[str, int], models: Mapping[str, str], conditions: set[int]) -> None:
        self._graph = graph
        self._known = known
        self._models = models
        self._conditions = conditions
        self._tokens: Sequence[Token] = ()
        self._position = 0
        self._depth = 0

    def parse(self, tokens: Sequence[Token]) -> int:
        """Return the formula's root."""
        self._tokens = tokens
        self._position = 0
        self._depth = 0
        if self._next.kind == "end":
            raise InputError("the formula is empty")
        root = self._expression()
        # The end is a token with no text.
        self._expect("")
        return root

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _expect(self, text: str) -> None:
        token = self._take()
        if token.text == text:
            return
        if token.kind == "end":
            raise InputError(f"the formula ends where {text!r} is expected")
        hint = ""
        if token.kind != "sign" or token.text == "(":
            hint = "; write * to multiply"
        elif token.text == ",":
            hint = "; write decimals with a point, and no thousands separators"
        raise InputError(f"unexpected {shorten(token.text)!r} at column {token.column}{hint}")

    def _expression(self, binding: int = 0) -> int:
        """Read on for as long as the signs bind more tightly than `binding`."""
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
        left = self._operand()
        while _PRECEDENCE.get(self._next.text, 0) > binding:
            if self._next.text in _COMPARISONS:
                left = self._comparison(left)
                continue
            sign = self._take()
            precedence = _PRECEDENCE[sign.text]
            # In a^b^c, the right side takes in the second sign.
            right = self._expression(precedence - 1 if sign.text in _GROUPS_FROM_RIGHT else precedence)
            left = self._binary(sign, left, right)
        self._depth -= 1
        return left

    def _comparison(self, left: int) -> int:
        """a < b < c means a < b and b < c."""
        links = []
        while self._next.text in _COMPARISONS:
            sign = self._take().text
            right = self._expression(COMPARISON)
            links.append(self._graph.compare(sign, left, right))
            left = right
        chain = self._graph.reduce("mul", links)
        self._conditions.add(chain)
        return chain

    def _binary(self, sign: Token, left: int, right: int) -> int:
        if sign.text in ("and", "or"):
            self._require_condition(sign, left, right)
            joined = self._graph.apply("mul", left, right) if sign.text == "and" else self._graph.either(left, right)
            self._conditions.add(joined)
            return joined
        if sign.text == "^" and abs(self._graph.constant(right) or 0) > MAX_EXPONENT:
            raise InputError(f"the exponent at column {sign.column} is past the limit of {MAX_EXPONENT}")
        return self._finite(self._graph.apply(_INFIXES[sign.text], left, right), sign)

    def _operand(self) -> int:
        token = self._take()
        if token.kind == "number":
            return self._finite(self._graph.number(float(token.text)), token)
        if token.kind == "name":
            return self._call(token) if self._next.text == "(" else self._name(token)
        if token.text == "(":
            inner = self._expression()
            self._expect(")")
            return inner
        if token.text == "+":
            return self._expression(PREFIX)
        if token.text in _PREFIXES:
            return self._finite(self._graph.apply(_PREFIXES[token.text], self._expression(PREFIX)), token)
        fault = "the formula ends" if token.kind == "end" else f"{token.text!r} stands"
        raise InputError(f"{fault} at column {token.column}, where a number, a name or ( is expected")

    def _name(self, token: Token) -> int:
        if token.text in self._known:
            return self._known[token.text]
        if token.text.lower() in ("pi", "π") and token.text != "Π":
            return self._graph.number(math.pi)
        raise UnknownName.among(token.text, self._known)

    def _call(self, token: Token) -> int:
        """A model's name is matched as it was declared, and a function's in any letter case."""
        if token.text in self._known:
            raise InputError(
                f"{token.text} at column {token.column} is declared, so it is no function; write * to multiply"
            )
        if token.text in self._models:
            return self._graph.intern(Node("call", tuple(self._arguments()), self._models[token.text]))
        function = token.text.lower()
        if function not in FUNCTIONS:
            raise unknown("function", token.text, [*self._models, *FUNCTIONS])
        args = self._arguments()
        _check_count(function, len(args), token.column)
        if function == "where":
            self._require_condition(token, args[0])
        return self._finite(self._graph.function(function, args), token)

    def _arguments(self) -> list[int]:
        self._expect("(")
        args = [] if self._next.text == ")" else [self._expression()]
        while self._next.text == ",":
            self._take()
            args.append(self._expression())
        self._expect(")")
        return args

    def _require_condition(self, token: Token, *nodes: int) -> None:
        if not self._conditions.issuperset(nodes):
            raise InputError(f"{token.text} at column {token.column} needs a comparison, such as x <= 2")

    def _finite(self, node: int, token: Token) -> int:
        """The node itself, unless constants have folded to NaN or an infinity."""
        if not math.isfinite(self._graph.constant(node) or 0):
            raise InputError(f"{shorten(token.text)!r} at column {token.column} gives no finite number")
        return node


def _check_count(function: str, count: int, column: int) -> None:
    record = FUNCTIONS[function]
    assert isinstance(record.syntax, FunctionCall)
    if count == record.arity or (record.syntax.variadic and count > record.arity):
        return
    wanted = "two or more" if record.syntax.variadic else record.arity
    raise InputError(f"{function} at column {column} takes {wanted} argument(s), not {count}")
