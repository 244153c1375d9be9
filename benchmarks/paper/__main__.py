"""Run the paper's experiments, and write their tables and figures.

Each finished fit is kept, so the same command resumes an interrupted run.
"""

import argparse
from pathlib import Path

from benchmarks.panels import DATA_FOLDER
from benchmarks.paper.figures import draw_all
from benchmarks.paper.protocol import METHODS, PANELS, REPLICATIONS, SIZES, Case
from benchmarks.paper.store import path_of, read_results, run_missing
from benchmarks.paper.tables import write_tables

_QUICK_SIZES = {"system1": (130,), "system3": (70, 130), "macro20": (130,)}
_QUICK_REPLICATIONS = 2


def parse(arguments):
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a few small cases, two replications"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="folder for results, tables and figures (default: build/paper[-quick])",
    )
    parser.add_argument(
        "--methods",
        nargs="*",
        choices=METHODS,
        default=list(METHODS),
        help="methods to fit (default: all); with none, only write the report",
    )
    parser.add_argument(
        "--redo", action="store_true", help="first discard those methods' results"
    )
    parser.add_argument(
        "--jobs", type=int, default=-1, help="processes (default: one a core)"
    )
    options = parser.parse_args(arguments)
    if options.output is None:
        options.output = Path("build", "paper-quick" if options.quick else "paper")
    return options


def main(arguments=None):
    options = parse(arguments)
    sizes = _QUICK_SIZES if options.quick else SIZES
    replications = _QUICK_REPLICATIONS if options.quick else REPLICATIONS
    # By replication, so that an unfinished run still covers every table.
    cases = [
        Case(data, size, replication, method)
        for replication in range(replications)
        for data in sizes
        for size in sizes[data]
        for method in METHODS
    ]
    wanted = [case for case in cases if case.method in options.methods]
    if not DATA_FOLDER.is_dir():
        print("Skipping the real data: set CLVAR_DATA to the folder that holds it.")
        wanted = [case for case in wanted if case.data not in PANELS]
    if options.redo:
        for case in wanted:
            path_of(options.output, case).unlink(missing_ok=True)
    run_missing(options.output, wanted, options.jobs)

    results = read_results(options.output, cases)
    if results.empty:
        raise SystemExit(f"No results in {options.output}; name some --methods to fit.")
    write_tables(results, replications, options.output / "tables.md")
    draw_all(results, options.output)
    print(f"Wrote the tables and figures of {len(results)} fits to {options.output}")


if __name__ == "__main__":
    main()
