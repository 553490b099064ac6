"""Looking up the groups or constituents of a bottom-up model by name."""

import difflib
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from engine.arrays import Flags
from engine.errors import InputError, require
from engine.models.interfaces import Member, State


def places_of(names: Sequence[str], known: Mapping[str, int], field: str = "") -> list[int]:
    """The place of each name among the model's members."""
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0.0)[0]
            raise InputError(f"The model has no group or constituent {name!r}. The nearest is {nearest!r}.", field)
    return [known[name] for name in names]


def members_of(counts: Sequence[tuple[str, int]]) -> tuple[tuple[Member, ...], dict[str, int]]:
    """Members whose names default alone in consecutive kinds of jump, and the place of each by its name."""
    spans = pairwise(accumulate((count for _, count in counts), initial=0))
    members = tuple(Member(name, size, range(*span), (name,)) for (name, size), span in zip(counts, spans, strict=True))
    places = {name: i for i, (name, _) in enumerate(counts)}
    require(len(places) == len(counts), "A name appears twice. Give a count to repeat one.", "constituents")
    return members, places


def defaulted_flags(state: State, members: Sequence[Member], places: Mapping[str, int]) -> Flags:
    """Which single names a state lists as defaulted."""
    names = members[-1].jumps.stop
    gone = np.full(names, state.defaulted is None and state.defaults == names)
    listed = places_of(state.defaulted or (), places, "defaulted")
    for member, count in zip(members, np.bincount(listed, minlength=len(members)), strict=True):
        require(count <= member.names, f"{member.name!r} is listed more often than it has names.", "defaulted")
        gone[member.jumps[:count]] = True
    require(
        state.defaults in (None, gone.sum()),
        "A count does not say who has defaulted. List them in `defaulted`.",
        "defaults",
    )
    return gone
