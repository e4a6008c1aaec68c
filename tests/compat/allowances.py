"""Every way in which a result may differ from a release's record, with the reason."""

import math

from compare import Allowance

CALIBRATING = ("calibrate", "merge", "regress calibrate")
EVALUATING = ("evaluate", "regress evaluate")


def allowance(release: str, case: str, line: str) -> Allowance:
    """Return what may differ in the result of one command line of a case."""
    allowed = Allowance()
    _allow_other_machines(allowed, case, line)
    if release == "423f580":
        _allow_corrections_of_423f580(allowed, case, line)
    return allowed


def _allow_other_machines(allowed: Allowance, case: str, line: str) -> None:
    if case == "machine":
        allowed.free.append("printed")
    # Vector scaling is fitted in floating point, so it may differ between processor families.
    if case == "vector-scaling" and line.startswith(CALIBRATING):
        allowed.other_bytes = True
        allowed.free.append("printed.levels.threshold")


def _allow_corrections_of_423f580(allowed: Allowance, case: str, line: str) -> None:
    """Allow the results that were wrong. A stored calibrator still gives the same sets.

    Three more corrections need no allowance, since the record has no such input: logits of
    -inf, one row without --first-row, and CV+ models named for their folds but out of order.
    """
    # Rare classes took the threshold of all the rows, which did not cover them.
    if case.startswith("cluster-rare") and line.startswith(CALIBRATING):
        allowed.other_bytes = True
        allowed.free += ["printed.rows", "printed.levels"]

    # A feature with heavy ties left a bin empty.
    if case == "regress-bins-tied" and line.startswith(CALIBRATING):
        allowed.other_bytes = True
        allowed.free.append("printed.levels.groups")

    # The verdict left rare classes out, and had too small a variance under weights.
    if ("cluster" in case or "weights" in case) and line.startswith(EVALUATING):
        figures = ["result", "p_value", "rows", "coverage", "expected", "low", "high", "one_sided"]
        allowed.free += [f"printed.verdict.{figure}" for figure in figures]

    # An interval's ends were rounded, and could miss a target whose score is the threshold.
    # The recorded operands are below 8. The interval score multiplies a miss by 2/alpha.
    end = 2 * math.ulp(8.0)
    # The closed forms of these two are widened by their rounding error, to keep ties inside.
    if "--method full" in line or "--method jackknife+" in line:
        end += 16 * 2**-44
    if "--local" in line:
        allowed.slack["written"] = 2 * end
    if line.startswith(("regress predict", "regress evaluate", "regress fit")):
        allowed.slack |= {
            "written.lower": end,
            "written.upper": end,
            "printed.mean_width": 2 * end,
            "printed.median_width": 2 * end,
            "printed.by_group.mean_size": 2 * end,
            "printed.interval_score": 22 * end,
        }
