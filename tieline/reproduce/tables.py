"""The paper's tables beside ours, for the terminal and as Markdown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tieline.reproduce.experiments import DEFAULT
from tieline.reproduce.records import Comparison, Quoted, Reproduction, Trial
from tieline_shared.options import Method

NONE = "–"
_METHODS: tuple[Method, ...] = ("admm", "paper", "paper-bfgs")


@dataclass(frozen=True)
class Table:
    """A column named `>NAME` is aligned to the right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def _number(value: float | None, form: str) -> str:
    return NONE if value is None else format(value, form)


def _count(trial: Trial, count: int | None) -> str:
    return f"none in {trial.iterations_run:,}" if count is None else f"{count:,}"


def _quoted_count(quoted: Quoted) -> str:
    return "~" * quoted.approximate + _number(quoted.iterations, ",")


def _table(
    title: str,
    comparisons: Sequence[Comparison],
    ours: Callable[[Trial], str],
    theirs: Callable[[Quoted], str] | None,
) -> Table:
    columns = ["grid"]
    for method in _METHODS:
        columns += [f">{method}", ">quoted"] if theirs else [f">{method}"]
    rows = []
    for comparison in comparisons:
        row = [comparison.name]
        for method in _METHODS:
            trial = comparison.trial(method)
            row.append(ours(trial) if trial else NONE)
            if theirs:
                row.append(theirs(comparison.quoted.get(method, Quoted())))
        default = comparison.trial(DEFAULT)
        rows.append([*row, ours(default) if default else NONE])
        for variant in (t for t in comparison.trials if t.label not in (*_METHODS, DEFAULT)):
            cells = [f"{comparison.name}, {variant.label.partition(', ')[2]}"]
            rows.append(
                cells + [ours(variant) * (c == f">{variant.method}") for c in columns[1:]] + [""]
            )
    return Table(title, [*columns, f">{DEFAULT}"], rows)


def _field(name: str, form: str) -> tuple[Callable[[Trial], str], Callable[[Quoted], str]]:
    def cell(record: Trial | Quoted) -> str:
        return _number(getattr(record, name), form)

    return cell, cell


def tables(reproduction: Reproduction) -> list[Table]:
    """A `quoted` column holds the paper's figure for the method on its left."""
    layouts = {
        "Iterations to ‖Ax‖∞ ≤ 1e-4": (lambda t: _count(t, t.iterations), _quoted_count),
        "Iterations to 1e-4 on all four measures": (
            lambda t: _count(t, t.iterations_all_measures),
            None,
        ),
        "Gap at ‖Ax‖∞ ≤ 1e-4, in percent": _field("gap_percent", ".1e"),
        "Floats sent up per iteration, counted": _field("floats_up", ","),
        "Floats sent up per iteration, worst case": _field("worst_case_floats_up", ","),
        "Worst-case seconds: iterations × the slowest one": _field("worst_case_seconds", ".2f"),
    }
    return [_table(title, reproduction.comparisons, *cells) for title, cells in layouts.items()]


def remarks(reproduction: Reproduction) -> list[str]:
    """How to read the tables, which runs fell short, and the differences from the paper."""
    comparisons = reproduction.comparisons
    defaults = sorted({t.method for c in comparisons for t in c.trials if t.label == DEFAULT})
    return [
        "Each column named quoted is the paper's figure for the method on its left. All others "
        f"were measured in this run, where the default method was {' or '.join(defaults)}.",
        *(
            f"On {comparison.name}, {trial.label} did not converge. {trial.message}"
            for comparison in comparisons
            for trial in comparison.trials
            if trial.method != "admm" and trial.iterations_all_measures is None
        ),
        *reproduction.differences,
    ]


def markdown_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns are named as in `Table`."""
    head = [column.lstrip(">") for column in columns]
    rule = ["---:" if column.startswith(">") else "---" for column in columns]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, rule, *rows))


def markdown(reproduction: Reproduction) -> str:
    """All tables and remarks."""
    parts = [f"## {t.title}\n\n{markdown_table(t.columns, t.rows)}\n" for t in tables(reproduction)]
    notes = "".join(f"- {remark}\n" for remark in remarks(reproduction))
    return "\n".join(["# The paper's experiments\n", *parts, f"## Remarks\n\n{notes}"])
