"""Run the calibration, judge it, and with ``--write`` put its table into the manual."""

import argparse
import csv
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .study import HEADING, plan, run, table_rows

TABLE = Path(__file__).resolve().parents[1] / "docs" / "guide" / "calibration.csv"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of trials")
    parser.add_argument("--only", help="run the cases of one function of cases.py, such as slopes")
    parser.add_argument("--write", action="store_true", help="update the manual's table")
    args = parser.parse_args()
    if args.write and (args.only or args.scale != 1):
        parser.error("--write needs the whole run")
    cases = [case for case in plan(args.scale) if args.only in (None, case.trial.__name__)]
    print(" | ".join(HEADING))
    rows, faults = [], 0
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for results in pool.map(run, cases):
            faults += sum(result.verdict == "FAULT" for result in results)
            for row in table_rows(results):
                print(" | ".join(row), flush=True)
                rows.append(row)
    if args.write:
        with TABLE.open("w", newline="", encoding="utf-8") as file:
            ordered = sorted(rows, key=lambda row: (row[0], row[1] != "plain", row[1]))
            csv.writer(file, lineterminator="\n").writerows([HEADING, *ordered])
    print(f"{len(rows)} rows, {faults} faults")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
