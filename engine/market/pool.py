"""A pool of equal names."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError, require
from engine.inputs import as_number, check_fields
from engine.market.seasoning import Seasoning


def check_recovery(recovery: float, field: str = "recovery") -> None:
    """Refuse a recovery rate that leaves nothing to lose, or that was given in percent."""
    if not 0 <= as_number(recovery, field) < 1:
        advice = " Recoveries are fractions: write 40% as 0.4." if recovery >= 2 else ""  # which no shift reaches
        raise InputError(f"A recovery of {recovery:.1%} is not from 0 to below 100%.{advice}", field)


@dataclass(frozen=True)
class Pool:
    """`names` equal notionals. The first default recovers `recovery` and the last `final_recovery`, as fractions.

    Default k of n recovers recovery + (final_recovery - recovery) (k - 1) / (n - 1), and the pool loses the rest of
    that name's 1 / n. Recovery is constant if `final_recovery` is omitted.

    >>> engine.Pool(5, recovery=0.4, final_recovery=0).further_losses(engine.Seasoning()).round(2).tolist()
    [0.0, 0.12, 0.26, 0.42, 0.6, 0.8]
    """

    names: int
    recovery: float
    final_recovery: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require(self.names >= 1, "A pool needs at least one name.", "names")
        check_recovery(self.recovery)
        if self.final_recovery is not None:
            check_recovery(self.final_recovery, "final_recovery")

    @property
    def last_recovery(self) -> float:
        """What the last name to default recovers."""
        return self.recovery if self.final_recovery is None else self.final_recovery

    def shifted(self, shift: float) -> "Pool":
        """The pool with every recovery higher by `shift`."""
        return Pool(self.names, self.recovery + shift, max(self.last_recovery + shift, 0.0))

    def survivors(self, seasoning: Seasoning) -> int:
        """The names that have not defaulted yet."""
        require(
            seasoning.defaulted_names < self.names,
            f"At least one of the pool's {self.names} names must survive.",
            "seasoning.defaulted_names",
        )
        return self.names - seasoning.defaulted_names

    def further_losses(self, seasoning: Seasoning) -> Floats:
        """What 0, 1, ... further defaults lose, as a fraction of the pool. Ranks count the past defaults too."""
        further = np.arange(self.survivors(seasoning) + 1)
        fall = (self.recovery - self.last_recovery) / max(self.names - 1, 1)
        return further * (1 - self.recovery + fall * (seasoning.defaulted_names + (further - 1) / 2)) / self.names
