"""The steps of a working as a terminal, a notebook and a paper show them."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Sequence

from phibeta._base.latex import latex_text
from phibeta._base.presentation import Step
from phibeta._base.table import Table, notebook_paragraph

# In a step's LaTeX, a place at which a line may break.
LINE_BREAK = r"\allowbreak "
# In characters of plain text. A formula and its numbers share a line up to this length.
_LONGEST_LINE = 72


def has_text_formula(step: Step) -> bool:
    """Whether it has its formula as plain text, and its numbers as LaTeX, as the steps of a study's derivation do."""
    return bool(step._plain)


def in_groups(steps: Iterable[Step]) -> list[list[Step]]:
    """Neighbours that have one title, which is then shown once. A step with a source of its own stands alone."""
    groups: list[list[Step]] = []
    for step in steps:
        is_of_study = has_text_formula(step) or not (step.formula or step.source)
        if groups and is_of_study and groups[-1][0].title == step.title:
            groups[-1].append(step)
        else:
            groups.append([step])
    return groups


def fits_one_line(step: Step) -> bool:
    return len(step._plain) + len(step.numbers) <= _LONGEST_LINE


def steps_table(steps: Iterable[Step]) -> Table:
    """For a terminal. The steps must have their formulas as plain text."""
    rows = [(group[0].title, "\n".join(map(_as_text, group))) for group in in_groups(steps)]
    return Table("Steps", ("step", "working"), rows)


def _as_text(step: Step) -> str:
    if not (step._plain and step.numbers):
        return step._plain or step.numbers
    gap = "" if fits_one_line(step) else "\n" + " " * len(step._plain.partition(" = ")[0])
    return f"{step._plain}{gap} = {step.numbers}"


def latex_lines(step: Step) -> list[str]:
    """The formula, and then its numbers and its result, on one line or on two."""
    if not step._numbers_latex:
        return [step.formula]
    numbers = f"= {step._numbers_latex}"
    return [f"{step.formula} {LINE_BREAK}{numbers}"] if fits_one_line(step) else [step.formula, numbers]


def text_lines(step: Step) -> list[str]:
    """The plain text of each of `latex_lines`."""
    texts = [step._plain, f"= {step.numbers}"] if step.numbers else [step._plain]
    return texts if len(latex_lines(step)) > 1 else [" ".join(texts)]


def notebook_steps(steps: Iterable[Step]) -> str:
    """HTML for the notebook's MathJax. That breaks no line itself, so each piece is a formula of its own."""
    parts = []
    for group in in_groups(steps):
        parts.append(notebook_paragraph(group[0].title).replace(">", ' style="font-weight:bold">', 1))
        for step in group:
            if not step.formula:
                parts.append(notebook_paragraph(step.numbers))
                continue
            for number, line in enumerate(latex_lines(step)):
                pieces = (rf"\(\displaystyle {{}}{html.escape(piece)}{{}}\)" for piece in line.split(LINE_BREAK))
                parts.append(f'<p style="margin:.4em 0 .4em {2 + 2 * number}em">{"<wbr>".join(pieces)}</p>')
    return "".join(parts)


def paper_steps(steps: Sequence[Step]) -> Iterator[str]:
    """Lines of LaTeX that need no package.

    A displayed equation never breaks. These are paragraphs in display style, which TeX breaks to suit any column.
    """
    for group in in_groups(steps):
        yield ""
        yield rf"\subsubsection*{{{latex_text(group[0].title)}}}"
        for step in group:
            if not step.formula:
                yield rf"{{\raggedright\noindent {latex_text(step.numbers)}\par}}"
                continue
            lines = (rf"$\displaystyle {_in_ascii(line)}$" for line in latex_lines(step))
            yield r"\derivationstep{" + "\\newline\n  ".join(lines) + "}"


# The command that sets one step.
PAPER_PREAMBLE = (
    r"\providecommand{\derivationstep}[1]{{\par\smallskip\raggedright\lineskiplimit=4pt\lineskip=4pt"
    r"\leftskip=3em\noindent\hskip-2em #1\par\smallskip}}"
)


def _in_ascii(latex: str) -> str:
    """A name may hold a Greek or an accented letter, which LaTeX takes only as a command or as text."""

    def spelled(sign: str) -> str:
        text = latex_text(sign)
        return f"{{{text.strip('$')}}}" if text.startswith("$") else rf"\textit{{{text}}}"

    # The point in a column's name is set as text for Matplotlib's sake, and \text would need a package.
    return "".join(sign if sign.isascii() else spelled(sign) for sign in latex.replace(r"\text{.}", "{.}"))
