"""The paper's figures, from our runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tieline.reproduce.experiments import DEFAULT, WITH_BOUNDS, WITH_GAMMA
from tieline.reproduce.records import TOLERANCE, Comparison, Course, Reproduction, Trial

_MEASURES = {
    "consensus": r"$\|Ax\|_\infty$",
    "distance": r"$\|x - x^*\|_\infty$",
    "dual": "dual residual, relative",
    "gap": r"$|f(x) - f(x^*)|\,/\,f(x^*)$",
}
_COLOURS = {
    "paper": "#0072b2",
    "paper-bfgs": "#009e73",
    WITH_GAMMA: "#56b4e9",
    WITH_BOUNDS: "#cc79a7",
    "admm": "#d55e00",
    DEFAULT: "#555555",
}
_LOWEST = 1e-12
_CONVERGENCE = {
    "case5": (("case5", "case5-limits"), ("paper", "admm", DEFAULT)),
    "bfgs": (("case30", "case57"), ("paper", "paper-bfgs", DEFAULT)),
    "large": (("case118", "case300"), ("paper", WITH_GAMMA, WITH_BOUNDS, "admm", DEFAULT)),
}
"""For each file, its grids and its methods."""


def _convergence(comparisons: Sequence[Comparison], labels: Sequence[str]) -> Figure:
    """A row for each grid, and a column for each measure."""
    figure = Figure(figsize=(12, 0.5 + 2.9 * len(comparisons)), layout="constrained")
    grid = figure.subplots(len(comparisons), len(_MEASURES), squeeze=False, sharey="row")
    lines = {}
    for row, comparison in zip(grid, comparisons, strict=True):
        row[0].set_ylabel(comparison.name, fontweight="bold")
        for axes, (measure, title) in zip(row, _MEASURES.items(), strict=True):
            for trial in filter(None, map(comparison.trial, labels)):
                values = np.maximum(getattr(trial.measures, measure), _LOWEST)
                (lines[trial.label],) = axes.semilogy(
                    np.arange(1, len(values) + 1),
                    values,
                    color=_COLOURS[trial.label],
                    linestyle="--" if trial.label == DEFAULT else "-",
                    marker="" if trial.label == "admm" else ".",
                )
            axes.axhline(TOLERANCE, color="black", linewidth=0.6, linestyle=":")
            axes.set(title=title, xlabel="iteration")
            axes.grid(alpha=0.25)
            if "admm" in labels:  # it takes up to a hundred times as many
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
            else:
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _courses(axes: Axes, courses: Sequence[Course], unit: str) -> None:
    for course in sorted(courses, key=lambda course: course.name):
        (line,) = axes.plot(range(1, len(course.values) + 1), course.values, label=course.name)
        if course.limit is not None:
            axes.axhline(course.limit, color=line.get_color(), linestyle="--", linewidth=0.8)
    axes.set(xlabel="iteration", ylabel=unit)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3, frameon=False)


def _limits(trial: Trial) -> Figure:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    powers, flows = figure.subplots(1, 2)
    _courses(powers, trial.generators_mw, "MW")
    _courses(flows, trial.flows_mva, "MVA")
    figure.suptitle("paper on case5-limits: powers and flows against their limits (dashed)")
    return figure


def _figures(reproduction: Reproduction) -> Iterator[tuple[str, Figure]]:
    for name, (grids, labels) in _CONVERGENCE.items():
        if comparisons := [c for c in reproduction.comparisons if c.name in grids]:
            yield f"convergence-{name}", _convergence(comparisons, labels)
    for trial in (t for c in reproduction.comparisons for t in c.trials if t.flows_mva):
        yield "limits-case5", _limits(trial)


def draw(reproduction: Reproduction, folder: Path) -> None:
    """Write each figure whose experiments were run, as PNG and as PDF."""
    for name, figure in _figures(reproduction):
        figure.savefig(folder / f"{name}.png", dpi=110)
        figure.savefig(folder / f"{name}.pdf")
