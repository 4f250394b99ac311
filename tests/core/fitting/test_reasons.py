"""A skipped row's reason has a kind, and nothing but the loading of a stored fit reads its wording."""

import copy
import pickle

import pytest

import phibeta as pb
from phibeta._spreadsheets import SkipKind

LINES = {
    "(1),(2),(3)": SkipKind.HEADER,
    ",kN,kN": SkipKind.UNITS,
    "A,11,10": None,
    "B,12,10": None,
    "C,9,10": None,
    "D,,10": SkipKind.MISSING,
    "E,13,10": SkipKind.EXCLUDED,
    "F,50,50": SkipKind.FILTERED,
    "id,V,Vn": SkipKind.HEADER,
    "# G,1,1": SkipKind.ANNOTATION,
    "Series 2,,": SkipKind.MISSING,
    "Mean,11,10": SkipKind.ANNOTATION,
}


def headline(fit):
    return " ".join(str(fit).split("\n\n")[0].split())


@pytest.fixture
def messy(tmp_path):
    (tmp_path / "t.csv").write_text("\n".join(["id,V,Vn", *LINES]))
    return pb.fit(tmp_path / "t.csv", measured="V", predicted="Vn", where="Vn < 20", exclude="E")


@pytest.mark.parametrize(
    "restore",
    [
        lambda fit: fit,
        copy.deepcopy,
        lambda fit: pickle.loads(pickle.dumps(fit)),
        lambda fit: pb.Fit.from_dict(fit.to_dict()),
    ],
    ids=["fresh", "copied", "pickled", "stored"],
)
def test_each_reason_keeps_its_kind(messy, restore):
    fit = restore(messy)
    assert {entry.row: entry.reason.kind for entry in fit.skipped} == {
        row: kind for row, kind in enumerate(LINES.values(), 2) if kind
    }
    causes = "1 where V is empty; 1 excluded on request; 1 by the filter Vn < 20; 3 for other causes"
    assert f"(left out: {causes})" in headline(fit)


def test_a_stored_reason_is_plain_text(messy):
    content = messy.to_dict()
    assert content["skipped"][1] == {"row": 3, "reason": "a row of units"}
    assert {type(entry["reason"]) for entry in content["skipped"]} | set(map(type, content["left_out"])) == {str}


@pytest.mark.parametrize("heading", ["not cracked", "excluded area", "a"])
def test_a_heading_cannot_pass_for_another_reason(heading):
    fit = pb.fit({heading: [1.1, None, 0.9, 1.2]}, ratio=heading)
    assert f"(left out: 1 where {heading} is empty)" in headline(fit)
    assert f"skipped row 2: {heading} is empty" in fit.warnings
    assert str(pb.Fit.from_dict(fit.to_dict())) == str(fit)


def test_only_an_empty_label_is_no_group():
    def warns(labels):
        return any("no group" in warning for warning in pb.fit([1.1, 0.9, 1.2], group=labels).warnings)

    assert warns(["a", "", "b"])
    assert not warns(["a", "stirrups (none)", "b"])


def test_the_encoding_is_suspected_only_if_the_table_is_not_recognised(tmp_path):
    def error(text):
        (tmp_path / "t.json").write_bytes(text.encode("cp1252"))
        with pytest.raises(pb.InputError) as caught:
            pb.fit(tmp_path / "t.json", ratio="V")
        return str(caught.value)

    assert "--encoding" in error('{"Träger": [1, 2]}')
    assert error('{"Träger": [1, 2], "V": [1, 2], "column": [1]}').endswith("column has 1")
