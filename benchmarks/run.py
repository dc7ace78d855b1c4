"""All benchmarks, or those named: `make bench ONLY="million paper"`. Exits 1 on a missed target."""

import sys
from pkgutil import resolve_name

import measure

# By module and function. Each is imported late, so that none adds to the memory of another.
BENCHMARKS = {
    "gallery": "accuracy.gallery_errors",
    "digits": "accuracy.nine_digits",
    "campaign": "campaign.campaign",
    "million": "large.million",
    "growth": "large.growth",
    "dense": "rivals.dense",
    "pyamg": "rivals.algebraic_multigrid",
    "work-precision": "rivals.work_precision",
    "transport": "transport_campaign.campaign",
    "time-speed": "in_time.speed",
    "endless-stream": "in_time.endless_stream",
    "many-times": "in_time.many_times",
    "grunwald": "in_time.grunwald",
    "time-growth": "in_time.growth",
    "sylvester": "plane.sylvester",
    "plane-iterations": "plane.iterations",
    "circulant": "plane.circulant",
    "plane-precision": "plane.work_precision",
    "fit-speed": "fits.speed",
    "fit-coverage": "fits.coverage",
    "paper": "studies.paper",
    "tiny": "studies.tiny",
    "sweep": "studies.sweep",
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; known: {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(name, flush=True)
        resolve_name(BENCHMARKS[name])()
    sys.exit(f"missed: {'; '.join(measure.missed)}" if measure.missed else 0)
