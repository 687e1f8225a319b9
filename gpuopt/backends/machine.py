"""What this process has to work with."""

import ctypes
import os
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def processor() -> tuple[str, str]:
    """The CPU's name and features. Machines that share a home folder must not share native code."""
    facts: dict[str, str] = {}
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        for line in iter(lambda: lines.readline().strip(), ""):
            name, _, value = line.partition(":")
            facts[name.strip()] = value.strip()
    return facts.get("model name", platform.machine()), facts.get("flags") or facts.get("Features") or platform.node()


@cache
def host_memory() -> int:
    """The machine's bytes, or fewer under the control group of a container or a batch job."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 2**40]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in group, *group.parents:
                for limit in f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes":
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", limit).read_text()))
    return min(limits)


@cache
def has_nvidia_driver() -> bool:
    with suppress(OSError):
        return bool(ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1"))
    return False


def gpus_hidden() -> bool:
    return os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
