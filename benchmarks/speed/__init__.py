"""Timings, each beside its baseline. Each module here lists its own in `CASES`."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """`ours()` does the whole work; `baseline()` does the part `share` of it, the slow way."""

    work: str
    ours: Callable[[], object]
    baseline_name: str = ""
    baseline: Callable[[], object] | None = None
    share: float = 1.0
    least_ratio: float | None = None  # the target, as baseline time over ours
    most_seconds: float | None = None
    most_megabytes: float | None = None
