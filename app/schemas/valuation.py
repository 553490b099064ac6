"""The state in which a request is valued, and how it is simulated if it is."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field

import engine
from app import limits
from app.schemas.base import Date, Input, Integer, Item, Label, Number, Output, Years, omitted
from engine.errors import InputError, require
from engine.notices import Code, Notice
from engine.pricing.methods import Method

_PATHS = 100_000
_VALUED_PATHS = 10_000
_NOT_SIMULATED = Notice(Code.FIELD_IGNORED, 'paths and seed have no effect unless the method is "monte_carlo".')
Count = Annotated[Integer, Field(ge=0, le=limits.NAMES)]


class State(Input):
    """A time and the defaults from today until then. The default is today."""

    time_years: Years = 0
    """Years from today. Payments at this very time have been made."""
    date: Date | None = omitted()
    """The same as a date, in a model that has a valuation date."""
    defaults: Count | None = omitted()
    """The number of further defaults. It must identify a state of the model."""
    defaults_by_group: list[Count] | None = omitted(max_length=limits.GROUPS)
    """The further defaults in each group of a `homogeneous_groups` model."""
    defaulted: list[Label] | None = omitted(max_length=limits.NAMES)
    """The further defaults in a model of constituents. A name with a `count` is listed once for each default."""
    regime: Count | None = omitted()
    """The regime of a `markov_modulated` model, from 0. If omitted, figures are averaged over the regimes."""
    level: Number | None = omitted(gt=0)
    """The level of a `stochastic_intensity` model. If omitted, today's, or later the average given the defaults."""

    def build(self, market: engine.Market) -> engine.State:
        terms: dict[str, Any] = self.arguments("date") | {"defaulted": self.defaulted or None}
        if self.date:
            if market.dates is None:
                raise InputError("The model has no valuation_date. Give time_years.", "date")
            terms["time_years"] = time = float(market.dates.times(self.date))
            require(0 <= time <= 100, "The date must lie from the valuation date to 100 years after it.", "date")
            agree = not self.time_years or abs(self.time_years - time) < 1e-3
            require(agree, "The date is not at time_years. Give one of them.", "date")
        if not (self.defaults or self.defaults_by_group or self.defaulted):
            terms["defaults"] = None
        return engine.State(**terms)


SeenFrom = Annotated[State | None, Field(description="The state in which the figures are taken. If omitted, today.")]
IfSimulated = Annotated[Item | None, Field(description="Null unless simulated.")]


class Simulated(Input):
    """How to simulate, if the method does."""

    paths: Integer | None = omitted(ge=100, le=limits.PATHS)
    """The number of simulated paths. If omitted, 100,000, or 10,000 for backtests, options and strikes that reset."""
    seed: Integer | None = omitted(ge=0, le=2**53)
    """The same seed gives the same answer. If omitted, 0."""

    def simulation(self, method: Method, values_each_state: bool = False) -> engine.MonteCarlo | None:
        """The simulation that a method asks for, if any: by default a smaller one if it values each state."""
        paths = self.paths or (_VALUED_PATHS if values_each_state else _PATHS)
        return engine.MonteCarlo(paths=paths, seed=self.seed or 0) if method == "monte_carlo" else None

    def echo(self, method: Method, simulation: engine.MonteCarlo | None, notices: Iterable[Notice]) -> dict[str, Any]:
        """The fields of `MethodEcho`, and the `warnings`, with one more if these fields had no effect."""
        unused = [] if simulation or not self.given("paths", "seed") else [_NOT_SIMULATED]
        return {"method": method, "warnings": [*notices, *unused], **(vars(simulation) if simulation else {})}


class MethodEcho(Output):
    """How the values were found."""

    method: Method
    """The method that was used."""
    paths: int | None = None
    """The number of paths, or null if nothing was simulated."""
    seed: int | None = None
    """The seed, or null if nothing was simulated."""
