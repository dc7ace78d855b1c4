"""The summary that is printed when a run ends: how the cases ended, and where the files are."""

from collections import Counter
from pathlib import Path

from fracmg.fitting.result import with_digits_of
from fracmg.study.reading.definition import Study
from fracmg.study.results.best import Best, best_of
from fracmg.study.results.stored import PAGE, RESULTS, result_rows

_CAUSES_SHOWN = 3


def summarise_run(study: Study, out: Path, *, has_report: bool = True) -> bool:
    """Print how the cases ended and where the report is; true if the study counts as a success."""
    rows = list(result_rows(out / study.name))
    ended = Counter((row["status"], row["cause"]) for row in rows)
    counts = Counter(row["status"] for row in rows)
    print(
        f"{study.name}: {counts['ok']} cases solved, {counts['unconverged']} did not converge, "
        f"{counts['failed']} failed"
    )
    accepted = ("ok", "unconverged") if study.allow_unconverged else ("ok",)
    faults = [(ending, count) for ending, count in ended.most_common() if ending[0] not in accepted]
    for (status, cause), count in faults[:_CAUSES_SHOWN]:
        print(f"  {count} {status}: {cause}")
    if warned := [k for k, row in enumerate(rows) if row["warning"]]:
        which = f", first in row {warned[0]}" if study.freed else ""
        print(f"  {len(warned)} with a warning{which}: {rows[warned[0]]['warning']}")
    if best := best_of(study, rows):
        _print_best(study, best, rows[best.row])
    print(f"Results: {out / study.name / RESULTS}", flush=True)
    if has_report:
        print(f"Report:  {out / study.name / PAGE}", flush=True)
    return not faults


def _print_best(study: Study, best: Best, row: dict[str, str]) -> None:
    values = ", ".join(f"{name} = {value}" for name, value in best.swept.items())
    which = f"{values} (row {best.row})" if values else f"row {best.row}"
    aic = f" and an AIC of {float(row['aic']):.1f}" if study.freed else ""
    print(f"Best fit: {which}, with a misfit of {best.misfit:.3g}{aic}")
    for each in study.freed:
        value, error = (float(row[column] or "nan") for column in (each.column, each.error_column))
        print(f"  {each.start_column} = {with_digits_of(error, value)} ± {error:.2g}")
    if warning := row["warning"] if study.freed else best.caution:
        print(f"  warning: {warning}")
