"""How many workers a run has."""

from __future__ import annotations

import math
import os
from functools import cache
from pathlib import Path

MAX_WORKERS = 1024
_CGROUP = Path("/sys/fs/cgroup")
# The files that hold the processor time allowed in each period, and then that period, in versions 2 and 1 of cgroups.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


@cache
def usable_cores() -> int:
    """Unlike `os.cpu_count`, it heeds the process's affinity, as a batch system sets it, and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, container_quota(_CGROUP) or cores)


def container_quota(cgroup: Path) -> int | None:
    """The cores' worth of time that Linux allows this control group, rounded up. None if there is no limit."""
    for names in _QUOTA_FILES:
        try:
            quota, period = (int(word) for name in names for word in (cgroup / name).read_text().split())
        except (OSError, ValueError):
            # Either this version's files are absent, or the quota is "max".
            continue
        if quota > 0 and period > 0:
            return math.ceil(quota / period)
    return None
