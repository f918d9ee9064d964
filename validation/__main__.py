"""Run the calibration, judge it, and with ``--write`` put its tables into the manual."""

import argparse
import csv
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .study import HEADING, model_plan, plan, real_plan, run, table_rows

GUIDE = Path(__file__).resolve().parents[1] / "docs" / "guide"
#: Each part's cases, and its table.
PARTS = {
    "power-law": (plan, "calibration.csv"),
    "models": (model_plan, "calibration_models.csv"),
    "real": (real_plan, "calibration_real.csv"),
}


def write(rows, path):
    """Write the rows in order, without the columns that none of them fills."""
    rows = sorted(rows, key=lambda row: (row[0], row[1] != "plain", row[1]))
    filled = [i for i in range(len(HEADING)) if any(row[i] for row in rows)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [row[i] for i in filled] for row in [HEADING, *rows]
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of trials")
    parser.add_argument("--part", choices=PARTS, help="run the cases of one table")
    parser.add_argument("--only", help="run the cases of one trial function, such as slopes")
    parser.add_argument("--write", action="store_true", help="update the manual's tables")
    args = parser.parse_args()
    if args.write and (args.only or args.scale != 1):
        parser.error("--write needs the whole of a part")
    print(" | ".join(HEADING))
    verdicts = []
    for part in [args.part] if args.part else PARTS:
        make_plan, name = PARTS[part]
        cases = [case for case in make_plan(args.scale) if args.only in (None, case.trial.__name__)]
        rows = []
        with ProcessPoolExecutor(os.cpu_count()) as pool:
            for results in pool.map(run, cases):
                for row in table_rows(results):
                    print(" | ".join(row), flush=True)
                    rows.append(row)
        if args.write:
            write(rows, GUIDE / name)
        verdicts += [row[-1] for row in rows]
    print(f"{len(verdicts)} rows, {verdicts.count('FAULT')} faults")
    return 1 if "FAULT" in verdicts else 0


if __name__ == "__main__":
    sys.exit(main())
