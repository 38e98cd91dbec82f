"""The processor's name and instruction sets."""

import os
import re

from .linux import read


def describe_cpu() -> str:
    return _field("model name") or _field("cpu") or os.uname().machine


def cpu_features() -> frozenset[str]:
    """Linux's names for the instruction sets. Empty where they are not known."""
    # POWER lists none, but each generation runs the code of the earlier ones.
    if power := re.match(r"power(\d+)", _field("cpu").lower()):
        return frozenset(f"power{generation + 1}" for generation in range(int(power[1])))
    return frozenset((_field("flags") or _field("Features")).split())


def _field(name: str) -> str:
    found = re.search(rf"^{name}\s*:(.*)", read("/proc/cpuinfo"), re.MULTILINE)
    return found[1].strip() if found else ""
