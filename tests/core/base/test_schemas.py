import subprocess
import sys

import pytest
from pydantic_core import SchemaValidator, ValidationError
from pydantic_core import core_schema as schema

import phibeta as pb
from phibeta._base import UNION_CHOICE, folded_keys, input_error

NUMBER, TEXT = schema.float_schema(strict=True), schema.str_schema(strict=True)


def test_keys_fold_to_the_given_spellings():
    assert folded_keys({" FY ": 1, "Out-of plumb": 2}, ["Fy", "out_of_plumb"]) == {"Fy": 1, "out_of_plumb": 2}
    assert folded_keys({"Any-Key": 1}) == {"any_key": 1}
    assert folded_keys(3, ["Fy"]) == 3


@pytest.mark.parametrize(
    ("table", "message"),
    [({"fy": 1, "FY": 2}, "Fy is given twice"), ({"FYY": 1}, "unknown key 'FYY'. Did you mean 'Fy'")],
)
def test_a_repeated_or_unknown_key_is_refused(table, message):
    with pytest.raises(pb.InputError, match=message):
        folded_keys(table, ["Fy"])


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        (NUMBER, {}, "a: is missing"),
        (NUMBER, {"a": "1"}, "a: must be a valid number, not '1'"),
        (schema.list_schema(TEXT), {"a": ["x", 2]}, "a[2]: must be text in quotes, not 2"),
        (schema.list_schema(min_length=1), {"a": []}, "a: must have at least 1 item, not 0"),
        (schema.dict_schema(), {"a": 3}, "a: must be a table, not 3"),
        (schema.dict_schema(TEXT, TEXT), {"a": {"float": 3}}, "a.float: must be text in quotes, not 3"),
        (
            schema.union_schema([(NUMBER, UNION_CHOICE), (TEXT, UNION_CHOICE)]),
            {"a": []},
            "a: must be a valid number, not []",
        ),
    ],
)
def test_an_error_names_its_key_and_cause(kind, table, message):
    with pytest.raises(ValidationError) as failure:
        SchemaValidator(schema.typed_dict_schema({"a": schema.typed_dict_field(kind)})).validate_python(table)
    assert str(input_error(failure.value)) == message


def test_a_run_on_a_study_imports_neither_pydantic_nor_sympy():
    run = "import sys, phibeta as pb; pb.solve(pb.load('r-minus-s'), 'form'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", run], capture_output=True, text=True, check=True).stdout.split()
    assert "phibeta._base.schemas" in modules
    assert {"pydantic", "sympy"}.isdisjoint(modules)
