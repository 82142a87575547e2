"""The guide's examples print what it shows."""

import doctest
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_guide(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    blocks = re.findall(r"```pycon\n(.+?)```", (ROOT / "docs/guide/python.md").read_text(), re.S)
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest("\n".join(blocks), {}, "guide", None, 0)
    )
    assert failed == 0 < tried
