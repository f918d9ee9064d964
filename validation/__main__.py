"""Run the calibration, judge it, and with ``--write`` put its tables into the manual."""

import argparse
import os
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace

from . import table
from .plan import plan, quick
from .study import run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="CASE", help="the starts of cases' names")
    parser.add_argument("--quick", action="store_true", help="a few trials of each kind of row")
    parser.add_argument("--missing", action="store_true", help="skip the cases that have rows")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of trials")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument("--write", action="store_true", help="update the tables after each case")
    args = parser.parse_args()
    if args.write and (args.scale != 1 or args.quick):
        parser.error("--write needs the planned numbers of trials")
    done = {row.get("Case") for row in table.read()} if args.missing else ()
    cases = [
        replace(case, repeats=max(1, int(case.repeats * args.scale)))
        for case in (quick() if args.quick else plan())
        if case.name.startswith(tuple(args.only or [""])) and case.name not in done
    ]
    print(" | ".join(table.HEADING))
    verdicts = []
    with ProcessPoolExecutor(args.jobs) as pool:
        names = {pool.submit(run, case): case.name for case in cases}
        for future in as_completed(names):
            if error := future.exception():  # the other cases' hours of work are still kept
                print(f"{names[future]} failed:", *traceback.format_exception(error), flush=True)
                verdicts.append("FAULT")
                continue
            rows = [table.as_row(result) for result in future.result()]
            print(*(" | ".join(row.values()) for row in rows), sep="\n", flush=True)
            verdicts += [row["Verdict"] for row in rows]
            if args.write:
                table.store(rows, [case.name for case in plan()])
    print(f"{len(verdicts)} rows, {verdicts.count('FAULT')} faults")
    return 1 if "FAULT" in verdicts else 0


if __name__ == "__main__":
    sys.exit(main())
