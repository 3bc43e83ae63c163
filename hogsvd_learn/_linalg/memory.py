"""How much memory the process may have, and the refusal of work that needs more."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
# Less than importing scikit-learn takes, so not worth reading the limits for.
_NEGLIGIBLE_BYTES = 2**25


class TooLargeError(MemoryError, ValueError):
    """Raised before allocating. The cause is the input, so it is a ValueError too."""


def _cgroup_caps() -> Iterator[int]:
    """The caps on this process's control group and on those above it."""
    for line in (_PROC / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / folder / name).read_text())


def _rlimit_headroom() -> Iterator[int]:
    """What the address-space and data limits leave beside what is mapped already."""
    import resource  # absent on Windows

    for limit, statm_field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            with suppress(OSError):
                pages = int((_PROC / "statm").read_text().split()[statm_field])
                cap -= pages * resource.getpagesize()
            yield max(cap, 0)


def memory_limit() -> float:
    """Physical memory in bytes, or a lower cgroup or rlimit cap."""
    if sys.platform == "win32":
        return float("inf")
    caps = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    caps.extend(_rlimit_headroom())
    with suppress(OSError):
        caps.extend(_cgroup_caps())
    return min(caps)


def svd_workspace(shape: tuple[int, ...], *, is_complex: bool = False) -> float:
    """The values that ``gesdd`` asks for, which are more than ``syevd``'s 2n²."""
    short, long = float(min(shape)), max(shape)
    # It starts an oblong matrix with a QR, whose triangle takes one more square.
    squares = 5 if is_complex else 4 if 6 * long >= 11 * short else 3
    return squares * short**2 + 7 * short


def shortage(
    n_values: float, largest_svd: tuple[int, ...], *, is_complex: bool = False
) -> str:
    """What is lacking to hold this many float64 values and take that SVD, if any."""
    needed = 8.0 * n_values
    if needed > _NEGLIGIBLE_BYTES and needed > (limit := memory_limit()):
        return (
            f"an estimated {needed / 1e9:,.2f} GB of working memory, but this process "
            f"may have {limit / 1e9:,.2f} GB"
        )
    if (workspace := svd_workspace(largest_svd, is_complex=is_complex)) >= 2**31:
        return (
            f"a LAPACK workspace of {workspace:,.0f} values, which overflows its "
            "32-bit sizes however much memory there is"
        )
    return ""


def require_room(
    n_values: float,
    largest_svd: tuple[int, ...],
    work: str,
    remedy: str,
    *,
    is_complex: bool = False,
) -> None:
    if lacking := shortage(n_values, largest_svd, is_complex=is_complex):
        raise TooLargeError(f"{work} needs {lacking}. {remedy}")
