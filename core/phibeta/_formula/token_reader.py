"""A place in a list of tokens, and the moves from it that build no node."""

from __future__ import annotations

from collections.abc import Sequence

from phibeta._base import InputError, shorten
from phibeta._formula.tokens import Token


class TokenReader:
    def __init__(self) -> None:
        self._tokens: Sequence[Token] = ()
        self._position = 0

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

    def _argument_count(self) -> int:
        """Of the call whose bracket is next. It stays in its place."""
        start = self._position
        count = len(self._unread_arguments())
        self._position = start
        return count

    def _unread_arguments(self) -> list[list[Token]]:
        """The tokens of each argument, with an end after them."""
        self._expect("(")
        arguments: list[list[Token]] = [[]]
        depth = 0
        while self._next.kind != "end" and (depth or self._next.text != ")"):
            token = self._take()
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            if token.text == "," and not depth:
                arguments[-1].append(Token("end", "", token.column))
                arguments.append([])
            else:
                arguments[-1].append(token)
        arguments[-1].append(Token("end", "", self._next.column))
        self._expect(")")
        return arguments
