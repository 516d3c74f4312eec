"""Checks on options, made before any Spark job runs."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real

from tightknit.errors import InputError, quoted

MAX_TASK_EDGES = 2_000_000


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Require one of `choices`, and suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return
    near = get_close_matches(str(value), list(choices), n=1)
    hint = f' Did you mean "{near[0]}"?' if near else ""
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}.{hint}")


def whole_number(name: str, value: object, *, at_least: int = 1) -> int:
    """Require an integer of `at_least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {quoted(value)}.")
    return int(value)


def number(
    name: str, value: object, *, above: float | None = None, at_least: float | None = None, at_most: float | None = None
) -> float:
    """Require a finite number within the limits that are given."""
    given = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if (
        math.isfinite(given)
        and (above is None or given > above)
        and (at_least is None or given >= at_least)
        and (at_most is None or given <= at_most)
    ):
        return given
    limits = {"above": above, "of at least": at_least, "of at most": at_most}
    wanted = " and".join(f" {words} {limit:g}" for words, limit in limits.items() if limit is not None)
    raise InputError(f"{name} must be a finite number{wanted}, not {quoted(value)}.")
