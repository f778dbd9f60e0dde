"""Which columns of a table are the coordinates, judging by their names."""

import re

from .._base import InputError

_AXIS = re.compile(r"(?:(?:coord\w*?|pos\w*?|points?)[ _.:-]?)?([xyz])([ _.(\[/-].*|coord\w*)?")
# What may follow x, y or z without changing its meaning: a unit, or a word for "coordinate".
_NEUTRAL = re.compile(
    r"([ _.-]*(coord[a-z]*|pos|position|axis|value))?"
    r"( *[(\[].*| */ *\w+|[ _.-]+(in )?([kcdmuμn]?m|in|ft|feet|inch(es)?|met(er|re)s?)\.?)?"
)


def named_axes(names: list[str]) -> list[int]:
    """The positions of those of x, y and z that are among the names, in that order.

    A name such as x_utm counts if there is no plain x. The third column decides between 2D and 3D, so it must
    be plain or end as x or y does: z_score is not a coordinate.
    """
    matches = [(j, found) for j, name in enumerate(names) if (found := _AXIS.fullmatch(name.strip().lower()))]
    columns, endings = [], set[str]()
    for axis in "xyz":
        candidates = {j: found[2] or "" for j, found in matches if found[1] == axis}
        chosen = [j for j, ending in candidates.items() if _NEUTRAL.fullmatch(ending)]
        chosen = chosen or [j for j, ending in candidates.items() if ending in endings]
        if candidates and not chosen:
            if axis != "z":
                chosen = list(candidates)
            elif len(endings) > 1 and not any(map(_NEUTRAL.fullmatch, endings)):
                raise InputError(
                    f"{names[min(candidates)]} may or may not be a coordinate; rename it, to z if so"
                )
        if len(chosen) > 1:
            return []
        columns += chosen
        endings |= {candidates[j] for j in chosen}
    return columns
