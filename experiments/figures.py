"""A sweep's results as tables and plots, beside the published figures."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .ledger import Scores
from .sweeps import Sweep

MEASURES = ("e_r", "e_c")
COLOURS = {
    "auto": "black",
    "sssa": "tab:red",
    "sssa_zeros": "tab:brown",
    "sssa_random": "tab:olive",
    "sssa_mean": "tab:pink",
    "ssc_ewzf": "tab:blue",
    "tsc": "tab:gray",
    "mc_ssc": "tab:green",
    "emsc": "tab:orange",
    "msc": "tab:cyan",
    "ssc_lifting": "tab:purple",
}
# Plots show no e_r below this, so that exact answers do not squeeze the rest together.
LEAST_ERROR = 3e-4


@dataclass
class Results:
    sweep: Sweep
    # For each method and each of the sweep's values, the draws that the method took.
    scores: dict[str, list[list[Scores]]]
    failures: int = 0

    def means(self, method: str, measure: str) -> list[float]:
        return [float(np.mean([draw[measure] for draw in draws])) for draws in self.scores[method]]

    def methods(self) -> list[str]:
        return [method for method, by_value in self.scores.items() if all(by_value)]


def cell(figure: float) -> str:
    return "0" if figure < 5e-5 else f"{figure:.{4 if figure < 0.00995 else 3}f}".removeprefix("0")


def table(results: Results, measure: str) -> str:
    sweep = results.sweep
    rows = [[f"{measure}, by {sweep.axis}", "Draws", *map(str, sweep.values)], ["---"] * (len(sweep.values) + 2)]
    for method, by_value in results.scores.items():
        if method in results.methods():
            rows.append([f"`{method}`", str(min(map(len, by_value))), *map(cell, results.means(method, measure))])
        else:
            rows.append([f"`{method}`: {'no result' if results.failures else 'too large'}", "0"])
        if figures := sweep.published.get((method, measure)):
            rows.append([f"`{method}`, published", "", *(f"*{figure:.3f}*".replace("0.", ".") for figure in figures)])
    return "".join("| " + " | ".join(row + [""] * (len(rows[0]) - len(row))) + " |\n" for row in rows)


def section(results: Results) -> str:
    seconds = ", ".join(f"`{each}` {np.mean(results.means(each, 'seconds')):.2g}" for each in results.methods())
    tables = "\n".join(table(results, measure) for measure in MEASURES)
    failed = f"{results.failures} jobs failed, and are left out.\n" if results.failures else ""
    return f"## {results.sweep.group}: {results.sweep.title}\n\n{tables}\nSeconds for a job: {seconds}.\n{failed}"


def draw(axes: Axes, results: Results, measure: str) -> None:
    sweep, floor = results.sweep, LEAST_ERROR if measure == "e_r" else 0
    for method in results.methods():
        means = np.maximum(results.means(method, measure), floor)
        axes.plot(sweep.values, means, ".-", color=COLOURS[method], linewidth=1.3, label=method)
    for (method, own), figures in sweep.published.items():
        if own == measure:
            axes.plot(sweep.values[: len(figures)], figures, ":", color=COLOURS[method], label=f"{method}, published")
    axes.set(yscale="log" if floor else "linear")
    axes.grid(alpha=0.25)


def plot(group: Sequence[Results], path: Path) -> None:
    """A column for each sweep, and a row for each measure."""
    figure = Figure(figsize=(2.8 * len(group) + 2.2, 5), layout="constrained")
    grid = figure.subplots(len(MEASURES), len(group), sharex="col", sharey="row", squeeze=False)
    lines = {}
    for column, results in zip(grid.T, group, strict=True):
        for axes, measure in zip(column, MEASURES, strict=True):
            draw(axes, results, measure)
            lines.update({str(line.get_label()): line for line in axes.lines})
        column[0].set_title(results.sweep.title, fontsize=10)
        column[-1].set_xlabel(results.sweep.axis)
    for axes, measure in zip(grid[:, 0], MEASURES, strict=True):
        axes.set_ylabel(measure)
    figure.legend(handles=list(lines.values()), loc="outside right center", frameon=False, fontsize=9)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    # A palette makes the file a third of the size.
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
