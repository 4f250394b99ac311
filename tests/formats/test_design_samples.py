"""The samples were written by the first release that had these results. They are never regenerated."""

import json
from pathlib import Path

import pytest

import phibeta as pb

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize(
    ("name", "lead"),
    [("sobol-1", "matters most to failure"), ("optimum-1", "The least cost is 216.71"), ("sample-1", "has a mean of")],
)
def test_they_open_whole(name, lead):
    stored = json.loads((SAMPLES / f"{name}.json").read_text(encoding="utf-8"))
    opened = pb.load_result(SAMPLES / f"{name}.json")
    assert opened.to_dict() | {"version": stored["version"]} == stored
    assert lead in " ".join(str(opened).split()) and opened.plot().axes
