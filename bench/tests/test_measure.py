import sys
from pathlib import Path

import pytest

from bench.measure import MB, Command, MeasureError, Result, Run, measure, run_once, table


def python(code: str) -> Command:
    return [sys.executable, "-S", "-c", code]


def test_peak_rss_shows_a_known_allocation() -> None:
    idle, busy = run_once(python("pass")), run_once(python(f"b'x' * {100 * MB}"))
    assert busy.peak_rss - idle.peak_rss == pytest.approx(100 * MB, abs=3 * MB)


def test_peak_rss_leaves_out_the_parent() -> None:
    ballast = b"x" * (100 * MB)
    assert run_once(["true"]).peak_rss < len(ballast) / 10


def test_commands_take_turns_after_one_warm_up(tmp_path: Path) -> None:
    script = 'printf %s "$0" >> "$1"; cat "$1"'
    results = measure({name: ["sh", "-c", script, name, tmp_path / "log"] for name in "ab"}, 2)
    assert [run.stdout for run in results["a"].runs] == ["aba", "ababa"]
    assert results["b"].stdout == "ababab"


def test_failure_gives_status_and_stderr() -> None:
    with pytest.raises(MeasureError, match="exit status 3\nbad input"):
        measure({"failing": ["sh", "-c", "echo bad input >&2; exit 3"]}, 1)


def test_table_compares_medians_with_the_baseline() -> None:
    results = {
        "slow": Result([Run(9.0, MB, ""), Run(1.0, 7 * MB, ""), Run(2.0, MB, "")]),
        "fast": Result([Run(0.5, MB, "")]),
    }
    assert "| slow | 2.000 | 1.000 to 9.000 | 4.00 | 7.0 |" in table(results, baseline="fast")
