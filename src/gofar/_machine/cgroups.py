"""Linux's control groups, through which containers, Slurm and systemd limit a process."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """In bytes, or infinity."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [_numbers(folder / name) for folder in _folders("memory") for name in names]
    return min((limit[0] for limit in limits if limit), default=float("inf"))


def core_limit() -> float:
    """The quota of processor time, in cores, or infinity."""
    quotas = [
        _numbers(folder / "cpu.max")
        or _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for folder in _folders("cpu")
    ]
    return min((q[0] / q[1] for q in quotas if len(q) == 2 and min(q) > 0), default=float("inf"))


def _numbers(path: Path) -> list[int]:
    """None for a file that is absent, or that says "max"."""
    with suppress(ValueError, OSError):
        return list(map(int, path.read_text().split()))
    return []


@cache
def _folders(controller: str) -> list[Path]:
    """This process's group and all above it, since a limit on any of them applies."""
    try:
        groups = [line.split(":", 2) for line in _lines("cgroup")]
        mounts = [line.split() for line in _lines("mountinfo") if " - cgroup" in line]
    except OSError:
        return []
    folders = []
    for mount in mounts:
        root, top, kind, options = *map(_unescaped, mount[3:5]), mount[-3], mount[-1].split(",")
        wanted = "" if kind == "cgroup2" else controller  # version 2 has one, unnamed hierarchy
        for _, controllers, group in groups:
            if wanted in controllers.split(",") and wanted in ("", *options):
                path = PurePosixPath(group)
                parts = path.relative_to(root).parts if path.is_relative_to(root) else ()
                folders += [Path(top, *parts[:depth]) for depth in range(len(parts) + 1)]
    return folders


def _lines(name: str) -> list[str]:
    return (_PROCESS / name).read_text(errors="surrogateescape").splitlines()


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
