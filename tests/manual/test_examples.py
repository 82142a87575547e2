"""Runs each `console` block of the manual, a page at a time, and holds its output to what the page shows."""

import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / os.environ.get("SSSA_BIN", "target/debug/sssa")
PAGES = sorted(page for page in ROOT.glob("docs/**/*.md") if "```console" in page.read_text())
NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"


def shows(shown, printed):
    """Numbers may differ by a tenth, as they can on another processor, and `...` stands for any text."""
    shown, printed = (re.sub(" +", " ", text).strip() for text in (shown, printed))
    pieces = re.split(rf"({NUMBER}|\.\.\.)", shown)
    marks = pieces[1::2]
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = ["(.*?)" if mark == "..." else f"({NUMBER})" for mark in marks]
    found = re.fullmatch("".join(pieces), printed)
    return found is not None and all(
        mark == "..." or math.isclose(float(mark), float(own), rel_tol=0.1)
        for mark, own in zip(marks, found.groups(), strict=True)
    )


def test_the_comparison_can_fail():
    assert shows("a,48,1.49...\nin ... s", "a,49,1.4972\nin 0.02 s")
    assert not any(shows("a,48,0", printed) for printed in ("a,60,0", "a,48,1", "b,48,0", "a,,0", "a,48,0\nmore"))


@pytest.fixture
def shell(tmp_path):
    """Runs a script in a copy of `examples`, beside a service."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "sssa").symlink_to(PROGRAM)
    ours = {name: value for name, value in os.environ.items() if not re.match("SSSA_|.*_proxy$", name, re.I)}
    ours["PATH"] = f"{tmp_path}:{ours['PATH']}"
    serve = [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--data-dir", tmp_path / "data"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True, env=ours) as service:
        address = next(found[0] for line in service.stderr if (found := re.search(r"127\.0\.0\.1:\d+", line)))

        def run(script):
            command = ["bash", "-c", "exec 2>&1\n" + script.replace("localhost:8080", address)]
            return subprocess.run(
                command, cwd=tmp_path / "examples", env=ours, stdout=subprocess.PIPE, text=True
            ).stdout

        yield run
        service.terminate()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_command_prints_what_the_page_shows(page, shell):
    blocks = "".join(re.findall(r"```console\n(.+?)```", page.read_text(), re.S))
    steps = [step.split("\n", 1) for step in re.split(r"^\$ ", blocks, flags=re.M)[1:]]
    outputs = shell("".join(f"{command}\nprintf '\\0'\n" for command, _ in steps)).split("\0")[:-1]
    for (command, shown), printed in zip(steps, outputs, strict=True):
        assert shows(shown, printed), f"$ {command}\n{printed}"


def test_the_readme_shows_its_commands_table_before_and_after(shell):
    readme = (ROOT / "README.md").read_text()
    lines = [line.split() for line in re.search(r"```text\n(.+?)```", readme, re.S)[1].splitlines()]
    command = re.search(r"^sssa run examples/.*", readme, re.M)[0]
    assert [line[0] for line in lines] == shell("cat fruit.csv").split()
    assert shows("\n".join(line[-1] for line in lines), shell(f"cd ..; {{ {command}\n}} 2>/dev/null; cat filled.csv"))
