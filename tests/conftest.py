import gc
import json
import os
from types import SimpleNamespace

import hypothesis
import pytest

from phibeta._cli import main

# Tests run side by side, and BLAS threads would only contend with them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    """The modules and tests live to the end, so each garbage collection would walk them for nothing."""
    gc.freeze()


@pytest.fixture
def command(capsys):
    """Runs `phibeta` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        out, err = capsys.readouterr()

        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        content = json.loads(out, parse_constant=refuse) if "--json" in arguments and out else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=content)

    return run


@pytest.fixture
def study_file(tmp_path):
    def write(content, name="study.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
