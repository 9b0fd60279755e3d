"""Numbers in words."""


def figure(value: float | None, spec: str, unit: str = "") -> str:
    return "none" if value is None else f"{value:{spec}}{unit}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
