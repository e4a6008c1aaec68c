from pathlib import Path

from bench import methods


def test_the_manual_has_the_current_table():
    assert methods.table() in Path("docs/choosing.md").read_text()
