"""The summary that is printed when a run ends: how the cases ended, and where the files are."""

from collections import Counter
from pathlib import Path

from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import FIELDS
from fracmg.study.results.stored import PAGE, RESULTS, result_rows

_CAUSES_SHOWN = 3


def summarise_run(study: Study, out: Path) -> bool:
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
    if warned := [row["warning"] for row in rows if row["warning"]]:
        print(f"  {len(warned)} with a warning: {warned[0]}")
    if fits := [(float(row["misfit"]), k) for k, row in enumerate(rows) if row.get("misfit")]:
        least, best = min(fits)
        given = [*(name for name in FIELDS if name in study.given), *study.parameters]
        axes = [name for name in given if len({row[name] for row in rows}) > 1] or ["beta"]
        values = ", ".join(f"{name} = {rows[best][name].removesuffix('.0')}" for name in axes)
        print(f"Best fit: {values} (row {best}), with a misfit of {least:.3g}")
    print(f"Results: {out / study.name / RESULTS}")
    print(f"Report:  {out / study.name / PAGE}", flush=True)
    return not faults
