"""Which bursts were left out, and what was assumed about the others?"""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.display import counted, listing
from ..._core.strings import distinct
from ..._core.types import Array
from ...io.catalog.provenance import recall
from .. import latex
from ..findings import Findings
from ..in_print import printed_notes
from ..runner import AnalysisRunner
from .base import Section

_LEFT_OUT = "Left out (a burst that fails several cuts is counted under only one of them)"
_SURVEYS_CUT = re.compile("^(.*?) cut: (.*)")
_NO_VALUE_TO_CUT = re.compile("no (.*) to apply it to")


@dataclass(eq=False)
class BurstAccount(Section):
    #: Which counted bursts have their survey's default as their threshold.
    assumed: Array
    #: The number of the file's S/N values that a published detection record replaced.
    n_replaced: int

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        table, replaced = found.bursts, 0
        if "snr_catalog" in table.colnames and found.value == "snr":
            replaced = int(np.count_nonzero(~np.ma.getmaskarray(table["snr_catalog"])))
        return cls(found.counted & (np.asarray(table["threshold_source"]) == "survey"), replaced)

    def lists(self, found: Findings) -> dict[str, list[str]]:
        notes = printed_notes(map(found.named_note, [*self._assumptions(found), *found.notes]))
        return {_LEFT_OUT: left_out(found), "Notes": notes}

    def _assumptions(self, found: Findings) -> list[str]:
        table, assumed, lines = found.bursts, self.assumed, []
        if assumed.any() and found.value == "snr":
            surveys, thresholds = np.asarray(table["survey"]), np.asarray(table["snr_threshold"])
            defaults = (
                f"S/N {thresholds[assumed & (surveys == name)][0]:g} for {found.named(name)}"
                for name in sorted(distinct(surveys[assumed])[0])
            )
            some = counted(int(assumed.sum()), "burst")
            which = "" if assumed.sum() == found.counted.sum() else f" for {some}"
            lines.append(
                f"The data give no S/N threshold{which}, so a default cut was used "
                f"({listing(defaults)}). That default is set in this package, or in the survey "
                "file if you gave one"
            )
        if self.n_replaced:
            lines.append(
                f"Published detection records replaced {counted(self.n_replaced, 'S/N value')} in "
                "the file"
            )
        return lines

    def to_dict(self, found: Findings) -> dict[str, Any]:
        columns = (found.bursts["name"], found.bursts["survey"], found.reasons)
        rows = zip(*(np.asarray(c)[~found.counted].tolist() for c in columns), strict=True)
        return {
            "n_thresholds_assumed": int(self.assumed.sum()),
            "n_values_replaced": self.n_replaced,
            "notes": found.notes,
            "left_out": [{"name": name, "survey": key, "reason": why} for name, key, why in rows],
        }

    def latex(self, found: Findings) -> str:
        lines = "".join(f"%   {latex.escape(line)}\n" for line in left_out(found))
        return lines and f"% {_LEFT_OUT}:\n{lines}"

    def citations(self, found: Findings) -> list[str]:
        return [item.get("citation", "") for item in recall(found.bursts.meta, "inputs")]


def left_out(found: Findings) -> list[str]:
    """Return a line for each reason: how many bursts it removed, and which if they are few."""
    rows, all_surveys = np.flatnonzero(~found.counted), np.asarray(found.bursts["survey"])
    reasons, which = distinct(found.reasons[rows])
    fitted, lines = distinct(all_surveys[found.counted])[0], []
    for i, n in Counter(which.tolist()).most_common():
        lost = rows[which == i]
        names = [name for name in found.bursts["name"][lost[:3]].tolist() if name] if n <= 3 else []
        surveys = sorted(distinct(all_surveys[lost])[0])
        several = len(fitted) > 1 or surveys != fitted
        detail = (
            listing(names) if names else listing(map(found.named, surveys), 5) if several else ""
        )
        reason = _NO_VALUE_TO_CUT.sub(
            r"the catalogue does not give the \1", found.named(reasons[i])
        )
        reason = reason.replace("the dm_galactic", "the Galactic DM")
        reason = re.sub(r"(?<=DM below 100)$", " pc/cm3", reason)  # saved tables hold it so
        reason = _SURVEYS_CUT.sub(r"\2 (a default cut for \1)", reason)
        reason += f" [{detail}]" if detail else ""
        lines.append(f"{counted(n, 'burst')}: {reason}")
    return lines
