"""The symbols of a derivation, none of which may be mistaken for another or for one of the study's own names."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

from phibeta._formula import symbol, vector_and_position

# In the label of a vector, the place of the index.
INDEX = "@"
_SUBSCRIPTED = re.compile(r"(.*?)(?<!\\)_\{(.*)\}")


class Label(NamedTuple):
    """A symbol's `name` in SymPy, which is an identifier, and how a terminal and LaTeX show it."""

    name: str
    text: str
    latex: str

    def sub(self, *others: Label | str) -> Label:
        """With further subscripts."""
        parts = [Label(other, other, symbol(other)) if isinstance(other, str) else other for other in others]
        return Label(
            "_".join([self.name, *(part.name for part in parts)]),
            f"{self.text}_{','.join(part.text for part in parts)}",
            _with_subscript(self.latex, ",".join(part.latex for part in parts)),
        )

    def indexed(self, length: int | None) -> Label:
        """As that of a vector, if there is a length."""
        if length is None:
            return self
        return Label(self.name, f"{self.text}[{INDEX}]", _with_subscript(self.latex, INDEX))

    def primed(self) -> Label:
        stem, bracket, index = self.text.partition(f"[{INDEX}]")
        return Label(f"{self.name}_", f"{stem}′{bracket}{index}", rf"{{{self.latex}}}^{{\prime}}")


BIAS = Label("bias", "λ", r"{\lambda}")
COV = Label("V", "V", "V")
STD = Label("sigma", "σ", r"{\sigma}")
CORRELATION = Label("rho", "ρ", r"{\rho}")
ALPHA = Label("alpha", "α", r"{\alpha}")
BETA = Label("beta", "β", r"{\beta}")
GAMMA = Label("gamma", "γ", r"{\gamma}")
PHI = Label("phi", "φ", r"{\phi}")


def label_of(name: str) -> Label:
    """That of a name in the study: a variable, an element, a column, or a component, which may be any text."""
    element = vector_and_position(name)
    if element is not None:
        return label_of(element[0]).sub(str(element[1] + 1))
    word = re.sub(r"[^\w.]", "_", name)
    return Label(word.replace(".", "_"), name, symbol(word))


def derivative_label(of: Label, by: Label) -> Label:
    return Label(
        f"d{of.name}_d{by.name}", f"∂{of.text}/∂{by.text}", rf"\frac{{\partial {of.latex}}}{{\partial {by.latex}}}"
    )


def _with_subscript(latex: str, subscript: str) -> str:
    parts = _SUBSCRIPTED.fullmatch(latex)
    if parts and not latex.endswith(r"^{\prime}"):
        return f"{parts[1]}_{{{parts[2]},{subscript}}}"
    return f"{latex}_{{{subscript}}}"


class Labels:
    """Gives each thing one label for the whole derivation. One that is already taken gains a prime."""

    def __init__(self) -> None:
        self._by_owner: dict[Hashable, Label] = {}
        self._names: set[str] = set()
        self._looks: set[str] = set()
        self.by_name: dict[str, Label] = {}

    def is_free(self, label: Label) -> bool:
        return label.name not in self._names and _look(label) not in self._looks

    def claim(self, owner: Hashable, label: Label) -> Label:
        if owner not in self._by_owner:
            while not self.is_free(label):
                label = label.primed()
            self._by_owner[owner] = self.by_name[label.name] = label
            self._names.add(label.name)
            self._looks.add(_look(label))
        return self._by_owner[owner]

    def claim_for_vector(self, owner: Hashable, label: Label, length: int) -> Label:
        """A vector's name may have been claimed before anything was known of its index."""
        label = self.claim(owner, label)
        self.by_name[label.name] = label if INDEX in label.text else label.indexed(length)
        return label

    def numbered(self, owner: Hashable, letter: str, number: int = 1) -> Label:
        """The first of T₁, T₂… that is free, for a term that the study does not name."""
        while owner not in self._by_owner and not self.is_free(label_of(f"{letter}_{number}")):
            number += 1
        return self.claim(owner, label_of(f"{letter}_{number}"))


def _look(label: Label) -> str:
    """A Greek letter looks the same whether it was typed or spelled."""
    look = label.latex
    for greek in (BIAS, STD, CORRELATION, ALPHA, BETA, GAMMA, PHI):
        look = look.replace(greek.latex, greek.text)
    return look
