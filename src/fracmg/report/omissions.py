"""The sentences by which a caption says what its plot or table leaves out.

Each begins with a space, so that it can be added to a caption, and is empty if nothing is left out.
"""

from collections.abc import Sequence

_MOST_NAMED = 6


def listed(names: Sequence[str]) -> str:
    """The first few names, and the number of the others."""
    separator = "; " if any(", " in name for name in names) else ", "
    more = [f"and {len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
    return separator.join([*names[:_MOST_NAMED], *more])


def left_out(why: str, names: Sequence[str]) -> str:
    """As in "Left out as rounding noise: flux_left"."""
    return f" Left out {why}: {listed(names)}." if names else ""


def no_room(things: str, names: Sequence[str], total: int) -> str:
    """As in "Left out for lack of room, 1 of the 7 times: t = 4"."""
    return left_out(f"for lack of room, {len(names)} of the {total} {things}", names)
