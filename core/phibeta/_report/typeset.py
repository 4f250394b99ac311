"""LaTeX as inline SVG outlines, which need no script and no font. What cannot be set stays text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from markupsafe import Markup
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from phibeta._base import LINE_BREAK

# Mathtext sets a few thousand characters a second, and fewer if they are deeply nested. So these limit the LaTeX of
# one formula, that of a whole page, and the depth of brackets.
LONGEST = 1200
_PAGE_BUDGET = 8000
_DEEPEST = 10
# The steps of a study's derivation are what its page is for, and may take some seconds more.
DERIVATION_BUDGET = 24_000
# In characters of LaTeX. Neighbouring pieces are set together up to this length, which leaves room to break a line.
_LONGEST_RUN = 110
_FONT = FontProperties(math_fontfamily="stix")
_SETTABLE = re.compile(r"[ -#%-~Α-Ωα-ω]*")
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_SYNONYMS = {r"\frac": r"\dfrac", r"\le": r"\leq", r"\ge": r"\geq", r"\sum": r"\Sigma\,", r"\prod": r"\Pi\,"}
# Outlines come at 100 units to the em, and read best a little larger than the text around them.
_UNITS_PER_EM = 88
# In those units: a border that keeps the edges of the ink, and the room after a closing \quad, which has no ink.
_BORDER = 2
_QUAD = 60


class Typesetter:
    """One for each page, which it keeps quick by leaving formulas as text once its budget is spent."""

    def __init__(self, budget: int = _PAGE_BUDGET) -> None:
        self._budget = budget

    def __call__(self, pieces: Sequence[str], text: str) -> Markup:
        """`pieces` are LaTeX, between which a line may break. `text` says the same, for want of them."""
        cost = sum(map(len, pieces))
        if pieces and cost <= min(LONGEST, self._budget):
            self._budget -= cost
            drawn = [_svg(piece) for piece in pieces]
            if all(drawn):
                return Markup('<span class="math" role="img" aria-label="{}">{}</span>').format(
                    text, Markup(" ").join(drawn)
                )
        return Markup("<code>{}</code>").format(text)


def step_pieces(latex: str) -> list[str]:
    """A step's formula, in the part of LaTeX that Mathtext knows."""
    latex = re.sub(r"\\[A-Za-z]+(?![A-Za-z_])", lambda match: _SYNONYMS.get(match[0], match[0]), latex)
    # Mathtext would space a bare star as a product.
    pieces = latex.replace("^*", "^{*}").split(r"\quad")
    return [piece + r"\quad" for piece in pieces[:-1]] + pieces[-1:]


def line_pieces(latex: str) -> list[str]:
    """A line of a study's derivation, which marks where it may break. Its outermost fractions are full size."""
    runs = [""]
    for piece in latex.split(LINE_BREAK):
        if runs[-1] and len(runs[-1]) + len(piece) > _LONGEST_RUN:
            runs.append("")
        runs[-1] += piece
    return [_with_large_fractions(run) for run in runs]


def _with_large_fractions(latex: str) -> str:
    depths = list(itertools.accumulate((sign == "{") - (sign == "}") for sign in latex))
    return re.sub(r"\\frac", lambda match: match[0] if depths[match.start()] else r"\dfrac", latex)


@lru_cache(maxsize=256)
def _svg(latex: str) -> Markup:
    """Empty if it cannot be set."""
    if not _SETTABLE.fullmatch(latex) or _depth(latex) > _DEEPEST:
        return Markup()
    # The text and the plots write φ in this form.
    latex = re.sub(r"\\phi(?![A-Za-z])", r"\\varphi", latex)
    try:
        vertices, codes = text_to_path.get_text_path(_FONT, f"${latex}$", ismath=True)
    except (ValueError, RecursionError):
        return Markup()
    # SVG's y axis points down.
    points = np.reshape(vertices, (-1, 2)) * (1, -1)
    inked = points[np.asarray(codes) != Path.CLOSEPOLY]
    if not inked.size:
        return Markup()
    left, top = np.floor(inked.min(axis=0)) - _BORDER
    right, bottom = np.ceil(inked.max(axis=0)) + _BORDER
    if latex.endswith(r"\quad"):
        right += _QUAD
    size = f"width:{(right - left) / _UNITS_PER_EM:.3f}em;vertical-align:{-bottom / _UNITS_PER_EM:.3f}em"
    box = f"{left:g} {top:g} {right - left:g} {bottom - top:g}"
    return Markup('<svg viewBox="{}" style="{}"><path d="{}"/></svg>').format(box, size, _outline(Path(points, codes)))


def _depth(latex: str) -> int:
    """How deeply its braces and brackets nest."""
    changes = ((sign in "{(") - (sign in "})") for sign in latex)
    return max(itertools.accumulate(changes), default=0)


def _outline(path: Path) -> str:
    """In SVG's notation for paths."""
    commands = []
    for coordinates, code in path.iter_segments(simplify=False):
        if code == Path.CLOSEPOLY:
            commands.append("Z")
        else:
            commands.append(_COMMANDS[code] + " ".join(f"{coordinate:.1f}" for coordinate in coordinates))
    return "".join(commands)
