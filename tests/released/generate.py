"""Writes a release's sample: its data folder, a model of each kind, and what it answered from them.

    python tests/released/generate.py PROGRAM tests/released/COMMIT.zip

PROGRAM is `sssa` as built from that commit. It needs numpy and requests. A sample is written once, and never again.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import requests
from numpy.typing import NDArray

NEW_ROWS = 12
ROUTES = ("", "/iterations", "/result", "/result?format=csv", "/coefficients", "/overview")
random = np.random.default_rng(0)


def curves(rows: int, columns: int) -> NDArray[np.float64]:
    """Two noisy curves, one after the other, in mixed units."""
    steps = np.linspace(0, 12, rows)[:, None]
    values = np.sin(steps * random.uniform(0.5, 2, columns)) + 2 * (steps > 6) * random.normal(size=columns)
    return (values + random.normal(0, 0.03, values.shape)) * 10.0 ** (np.arange(columns) % 3)


def planes(rows: int, columns: int) -> NDArray[np.float64]:
    return np.vstack([random.normal(size=(rows // 2, 2)) @ random.normal(size=(2, columns)) for _ in range(2)])


def as_csv(values: NDArray[np.float64]) -> str:
    """With a fifth of the cells empty."""
    lines = [",".join("" if random.random() < 0.2 else f"{value:.5g}" for value in row) for row in values]
    return "\n".join([",".join(f"x{column}" for column in range(values.shape[1])), *lines, ""])


def assays(rows: int) -> str:
    """Skewed columns with their total, a column with a limit, and a category."""
    level = random.normal(size=(rows, 1))
    values = np.exp(level + random.normal(0, 0.4, (rows, 4))).round(2)
    lines = []
    for (first, second, third, metal), (height,) in zip(values, level, strict=True):
        cells = [first, second, third, round(first + second, 2), "<0.4" if metal < 0.4 else metal]
        cells.append("high" if height > 0.3 else "low")
        lines.append(",".join("" if random.random() < 0.15 else str(cell) for cell in cells))
    return "\n".join(["a,b,c,total,metal,grade", *lines, ""])


def ratings(users: int) -> str:
    """A list of entries whose matrix is nearly all gaps."""
    stars = (3.5 + random.normal(0, 0.8, (users, 1)) + np.sin(np.arange(150))).round().clip(1, 5)
    pairs = np.argwhere(random.random(stars.shape) < 0.02)
    lines = [f"u{user},f{film},{'' if random.random() < 0.2 else stars[user, film]}" for user, film in pairs]
    return "\n".join(["user,film,stars", *lines, ""])


@contextmanager
def serving(program: str, folder: Path, role: str) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    flags = ["--listen", address, "--data-dir", str(folder), "--retention", "0", "--role", role]
    with subprocess.Popen([program, "serve", *flags], stderr=subprocess.DEVNULL) as process:
        try:
            for _ in range(200):
                with suppress(requests.ConnectionError):
                    if requests.get(f"http://{address}/readyz").ok:
                        break
                time.sleep(0.05)
            yield f"http://{address}/v1/jobs"
        finally:
            process.terminate()


def write_models(program: str, folder: Path) -> None:
    spoilt = planes(132, 10) + 8 * (random.random((132, 10)) < 0.02)
    for name, values, flags in (
        ("plain", curves(162, 6), []),
        ("ordered", curves(162, 6), ["--ordered"]),
        ("outliers", spoilt, ["--outliers"]),
        ("sampled", curves(4312, 4), []),
        ("bounded", np.maximum(curves(312, 6), 0), []),
        ("wide", np.abs(planes(72, 30) + 0.3 * planes(72, 30)), []),
    ):
        is_new = random.permutation(len(values)) < NEW_ROWS
        write_model(program, folder / name, as_csv(values[~is_new]), as_csv(values[is_new]), flags)
    write_model(program, folder / "assays", assays(400), assays(3 * NEW_ROWS), ["--categories", "auto"])
    write_model(program, folder / "ratings", ratings(900), ratings(NEW_ROWS), ["--entries", "user,film,stars"])


def write_model(program: str, stem: Path, known_rows: str, new_rows: str, flags: list[str]) -> None:
    known, new, model, filled = (f"{stem}.{ending}" for ending in ("known.csv", "new.csv", "model", "filled.json"))
    Path(known).write_text(known_rows)
    Path(new).write_text(new_rows)
    fit = [program, "run", known, "--n-clusters", "2", "--save-model", model, *flags]
    subprocess.run(fit, stdout=subprocess.DEVNULL, check=True)
    subprocess.run([program, "run", new, "--model", model, "-o", filled], check=True)


def write_jobs(program: str, folder: Path) -> None:
    """`jobs.json` has, for each job by name, the reply of each of its routes."""
    jobs = {}
    with serving(program, folder / "data", "all") as url:
        for name, table, query in (
            ("plain", "plain", ""),
            ("ordered", "ordered", "&ordered=true"),
            ("outliers", "outliers", "&outliers=true"),
            ("sssa", "plain", "&method=sssa"),
        ):
            body = (folder / f"{table}.known.csv").read_bytes()
            job = requests.post(f"{url}?n_clusters=2{query}", body, headers={"Prefer": "wait=60"}).json()
            jobs[name] = {route: requests.get(f"{url}/{job['id']}{route}").text for route in ROUTES}
    with serving(program, folder / "data", "api") as url:
        model = json.loads(jobs["plain"][""])["id"]
        jobs["queued"] = {"": requests.post(f"{url}?model={model}", (folder / "plain.new.csv").read_bytes()).text}
        # A header of two rows, and a method whose result no later release should change.
        joined = folder / "joined.known.csv"
        joined.write_text("a,a,a,b,b,b\nx,y,z,x,y,z\n" + as_csv(planes(40, 6)).split("\n", 1)[1])
        jobs["joined"] = {"": requests.post(f"{url}?method=sssa&n_clusters=2", joined.read_bytes()).text}
        solve = [program, "run", str(joined), "--method", "sssa", "--n-clusters", "2"]
        subprocess.run([*solve, "-o", str(folder / "joined.filled.json")], check=True)
    (folder / "jobs.json").write_text(json.dumps(jobs))


def main(program: str, target: str) -> None:
    with tempfile.TemporaryDirectory() as name, zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
        folder = Path(name)
        write_models(program, folder)
        write_jobs(program, folder)
        for path in sorted(folder.rglob("*.*")):
            if not path.name.endswith(".known.csv"):
                archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
