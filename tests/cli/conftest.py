from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, with a small file of words in it."""
    monkeypatch.chdir(tmp_path)
    Path("words.txt").write_text("b\na\nb\nc\nb\na\n")
