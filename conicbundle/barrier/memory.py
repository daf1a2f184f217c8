"""How much memory a solve may take, and the refusal of one that needs more."""

import math
import os
from contextlib import suppress
from pathlib import Path

from conicbundle.runtime.errors import InputError


def available_memory(limit: float | None = None) -> float:
    """Bytes: the caller's limit, or else the least of what the system's limits leave."""
    if limit is not None:
        if not limit > 0:
            raise InputError(f"the memory limit must be positive, but is {limit}")
        return limit
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(_kilobytes("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(OSError, IndexError, ValueError):
        cap = int(_word_after("/proc/self/limits", "Max address space"))
        limits.append(cap - _kilobytes("/proc/self/status", "VmSize:"))
    return min(limits)


def too_large(what: str, needed: float, available: float, advice: str) -> InputError:
    return InputError(
        f"{what} would need {in_units(needed)} of memory, "
        f"but {in_units(available)} is available: {advice}"
    )


def in_units(count: float) -> str:
    units = (1e12, "TB"), (1e9, "GB"), (1e6, "MB")
    size, name = next((unit for unit in units if count >= unit[0]), (1e3, "kB"))
    return f"{count / size:.1f} {name}"


def _kilobytes(path: str, label: str) -> int:
    return 1024 * int(_word_after(path, label))


def _word_after(path: str, label: str) -> str:
    return Path(path).read_text().split(label)[1].split()[0]
