import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")

# The tests start the command hundreds of times, and compiling it each time would double their length.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["PYTHONPYCACHEPREFIX"] = str(Path(__file__).resolve().parents[2] / "build" / "pycache")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
