"""Reading on after a bad cell or an open question, so that one answer lists them all."""

from contextlib import AbstractContextManager
from types import TracebackType

from app.errors import GroupedInputError, faults_of
from engine import InputError

MOST_FAULTS = 50


def _question(fault: InputError) -> object:
    """What two faults share if they ask the same: the fixes that reach the whole table, or else the cell and words."""
    general = [fix for fix in fault.fixes if fix.option not in ("replace", "where") or fix.value.endswith(":tranche")]
    return tuple(general) if general and fault.code != "invalid_cell" else (fault.field, fault.message)


class Faults(AbstractContextManager["Faults"]):
    """The refusals met so far. `with faults:` notes one and goes on after the block; `raise_any` ends the reading.

    A question that one option settles for many cells is asked once. A limit ends the reading at once, and so does the
    fault that fills the list.
    """

    def __init__(self) -> None:
        self._faults: dict[object, InputError] = {}
        self.met = 0
        """How many times a fault was noted, repeats included."""

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> bool:
        if not isinstance(error, InputError) or error.code == "limit_exceeded":
            return False
        self.add(error)
        return True

    def add(self, error: InputError) -> None:
        self.met += 1
        for fault in faults_of(error):
            if len(self._faults) < MOST_FAULTS:
                self._faults.setdefault(_question(fault), fault)
        if len(self._faults) == MOST_FAULTS:
            self.raise_any()

    def raise_any(self) -> None:
        """Refuse with every fault, in the order in which they were met. The first gives the code."""
        if self._faults:
            raise GroupedInputError(list(self._faults.values())) from None
