"""The curves on which a market's CDS are valued. A bad one costs only the positions on its own name."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

from engine import work
from engine.errors import InputError, attempt, require
from engine.market import Constituent, Constituents, Market
from engine.models import Names

_NO_CURVE = Constituent(name="", recovery=0.0, hazard_rate=0.0)
"""For a CDS that has matured, or whose name has defaulted."""
_ONE_CURVE = work.Cost("fewer CDS curves", each=2e6, fixed=2e6)


@dataclass(frozen=True, eq=False)
class SingleNames:
    """The `members`' curves, which are bootstrapped `together`, or each `alone` if one of them has no solution."""

    members: dict[str, Constituent]
    together: Callable[[], Names | InputError]
    alone: Callable[[str], Names]

    @classmethod
    def of(
        cls,
        given: Sequence[Constituent],
        others: Sequence[Constituent],
        market: Market,
        pool: Constituents | None = None,
    ) -> Self:
        """The `given` curves, and then the first of each name among the `others`. They may be just the `pool`'s."""
        times, places = Counter(curve.name for curve in given), {curve.name: i for i, curve in enumerate(given)}
        members = {member.name: member for member in (*reversed(others), *given)}
        members |= {
            own.name: replace(own, count=1, weight=None) for own in members.values() if own.count > 1 or own.weight
        }

        def together() -> Names | InputError:
            if len(times) < len(given):
                return InputError("A name has several curves.")
            if pool and pool.market is market and members == {member.name: member for member in pool.members}:
                return Names(pool)
            try:
                return Names(Constituents([*members.values()] or [_NO_CURVE], market, field="cds_curves[{}]"))
            except InputError as error:  # even a limit may be passed only by all the curves together
                return error

        def alone(name: str) -> Names:
            member, field = members.get(name, _NO_CURVE), f"cds_curves[{places[name]}]" if name in places else "name"
            _ONE_CURVE.charge(len(member.spreads))
            require(times[name] < 2, "This name has several curves. Keep one.", f"{field}.name")
            return Names(Constituents([member], market, field=field))

        return cls(members, cache(together), cache(alone))

    def curves(self, names: Collection[str]) -> Names:
        """Curves that include these names'."""
        if not isinstance(together := self.together(), InputError):
            return together
        if len(set(names)) > 1:
            raise InputError(together.message, together.field, together.code)
        return self.alone(next(iter(names)))

    def changed(self, change: Callable[[Names], Names]) -> Self:
        """After a change that treats each curve apart from the rest."""
        return self.combined(lambda own, _: change(own), self)

    def combined(self, change: Callable[[Names, Names], Names], other: "SingleNames") -> Self:
        """After a change of each curve that also reads the other's curve of the same name."""

        def together() -> Names | InputError:
            own, theirs = self.together(), other.together()
            if isinstance(own, InputError) or isinstance(theirs, InputError):
                return own if isinstance(own, InputError) else theirs
            return attempt(lambda: change(own, theirs))

        alone = cache(lambda name: change(self.alone(name), other.alone(name)))
        return replace(self, together=cache(together), alone=alone)
