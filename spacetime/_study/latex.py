"""A study's tables as LaTeX, in the style of the package booktabs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from spacetime._study.before_after import change_table, pair_of, plans_of, units_of
from spacetime._study.charts import cell
from spacetime._study.table import shown_measures, title_of

if TYPE_CHECKING:
    from spacetime._study.results import StudyResults

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the end of a row, these would be read as its options.
        "[": "{[}",
        "*": "{*}",
        "₂": r"\textsubscript{2}",
        "·": r"\textperiodcentered{}",
    }
)


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)


def _number(value: float, digits: int = 2, sign: str = "") -> str:
    return "--" if pd.isna(value) else f"${value:{sign}z,.{digits}f}$".replace(",", "{,}")


def _share(value: float, sign: str = "+") -> str:
    return _number(100 * value, 1, sign) + ("" if pd.isna(value) else r"\%")


def _mean(row: dict[Any, Any]) -> str:
    return _number(row["mean"]) + (rf" $\pm$ {_number(row['sd'])}" if pd.notna(row["sd"]) else "")


def _tabular(heads: Sequence[str], rows: Sequence[Sequence[str]], texts: int = 1) -> str:
    """The cells of `rows` are LaTeX already. The first `texts` columns are aligned to the left."""
    head, *body = (" & ".join(row) + r" \\" for row in ([*map(escaped, heads)], *rows))
    begin = rf"\begin{{tabular}}{{{'l' * texts}{'r' * (len(heads) - texts)}}}"
    return "\n".join(
        [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", "\\end{tabular}\n"]
    )


def _costs(results: StudyResults, _: str | None) -> str:
    rows = [
        [
            escaped(name),
            str(row["count"]),
            _mean(row),
            _number(row["difference"], sign="+"),
            _share(row["difference_share"]),
            f"{_number(row['difference_low'])} to {_number(row['difference_high'])}"
            if pd.notna(row["difference_low"])
            else "--",
            _share(gap, ""),
        ]
        for name, row, gap in zip(
            results._names(),
            results.summary(by=[]).to_dict("records"),
            results.summary("gap", by=[])["mean"],
            strict=True,
        )
    ]
    heads = ["", "Plans", "Mean cost", "Difference", "Change", "95% interval", "Mean gap"]
    used = [k for k in range(len(heads)) if any(row[k] != "--" for row in rows)]
    return _tabular([heads[k] for k in used], [[row[k] for k in used] for row in rows])


def _measures(results: StudyResults, _: str | None) -> str:
    rows = [
        [escaped(title_of(name)), *map(_mean, results.summary(name, by=[]).to_dict("records"))]
        for name in ("cost", *shown_measures(results._table))
    ]
    return _tabular(["", *results._names()], rows)


def _before_after(results: StudyResults, scenario: str | None) -> str:
    pair = pair_of(results, scenario)
    plans, rows = plans_of(results, pair.runs), []
    units = units_of(plans) | {"motor_km": ""}
    for row in change_table(plans).to_dict("records"):
        name, vehicle = row["measure"], row["vehicle"]
        title = title_of(f"{name}.{vehicle}" if vehicle else name)
        digits = {"cost": 2, "motor_km": 1, "co2": 1, "km": 1, "hours": 1}.get(name, 0)
        figures = [_number(row[side], digits) for side in ("before", "after")]
        changes = [_number(row["change"], digits, "+"), _share(row["share"])]
        label = f"{title}, {units[name]}" if units.get(name) else title
        rows.append([escaped(label), *figures, *changes])
    return _tabular(["", *pair.names, "Difference", "Change"], rows)


def _sweep(results: StudyResults, parameter: str | None) -> str:
    parameter = results._parameter(parameter)
    series = results._by_series("cost", parameter)
    columns = [map(_mean, own.to_dict("records")) for _, own in series]
    values = [escaped(cell(value)) for value in series[0][1][parameter].tolist()]
    heads = [name for name, _ in series] if len(series) > 1 else ["Total cost"]
    return _tabular([parameter, *heads], list(zip(values, *columns, strict=True)))


def _runs(results: StudyResults, _: str | None) -> str:
    names = ["run", "scenario", *results._swept, "method", "seed", "status"]
    rows = [
        [
            *(escaped(cell(run[name])) for name in names),
            *(_number(run[name]) for name in ("cost", "bound")),
            _share(run["gap"], ""),
            _number(run["seconds"], 1),
        ]
        for run in results._table.to_dict("records")
    ]
    return _tabular([*names, "cost", "bound", "gap", "seconds"], rows, len(names))


TABLES: dict[str, Callable[[StudyResults, str | None], str]] = {
    "costs": _costs,
    "measures": _measures,
    "before_after": _before_after,
    "sweep": _sweep,
    "runs": _runs,
}
