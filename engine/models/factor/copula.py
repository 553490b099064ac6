"""The market's standard model: a factor model with a law of recovery, at a flat correlation or base correlations."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from functools import cache, partial
from typing import Any, Self, cast

import numpy as np

from engine import work
from engine.arrays import Floats, Ints, floats
from engine.errors import require
from engine.inputs import as_choice, as_instance, as_instances
from engine.market import CdsQuote, Constituent, HazardCurves, Market, Pool, average_recovery, check_recovery
from engine.models.between_dates import Paths, period_values
from engine.models.capabilities import BaseCorrelations, Baskets
from engine.models.factor.base_correlation import BaseCorrelationModel
from engine.models.factor.base_loss import BaseLossModel
from engine.models.factor.correlation import BaseCorrelation, CorrelationSurface, Interpolation, check_correlation
from engine.models.factor.model import FactorModel
from engine.models.factor.recovery import FixedRecovery, StochasticRecovery
from engine.models.interfaces import Distribution, State, leg_values
from engine.models.lattice import bucketing_notice
from engine.models.names import Names, Term, term_paths
from engine.notices import Notice
from engine.products import Contracts, Legs, Marginal, Payoffs

Calls = Callable[[Marginal, Any, Floats, Floats], Floats]
"""From a marginal, a correlation or a curve of them, strikes and times to values by strike and time, the last axes."""

_TERMS = work.Cost("fewer instruments or strikes", each=1e5)


class GaussianCopula(BaseCorrelations, Baskets):
    """Constituents, or a `Pool` with `index_spreads`. Constituents given with `index_spreads` are scaled to them.

    Name i has defaulted by t when √c Z + √(1 - c) e(i) lies below the normal quantile of its default probability,
    for independent normal Z and e(i) and the correlation c, a fraction up to 0.99 (Li, On default correlation, 2000).
    With `BaseCorrelation` pillars each base tranche has its own c, by the rule `interpolation` between them.
    The rule "arbitrage_free" interpolates the base tranches' expected losses instead. Each name recovers its own
    `recovery`, or with `stochastic_recovery` that much on average. With "arbitrage_free" and a `final_recovery`, the
    loss above the last pillar has a tail up to what the pool would lose if recoveries fell to that in a line.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> names = [engine.Constituent(name=n, recovery=0.4, hazard_rate=h) for n, h in (("A", 0.01), ("B", 0.03))]
    >>> copula = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> equity = engine.Instrument(maturity="5Y", detachment=0.2)
    >>> engine.price(copula, [equity]).par_spread_bp.round(1).tolist()
    [381.2]
    """

    kind = "gaussian_copula"

    def __init__(
        self,
        *,
        names: Sequence[Constituent] | Pool | Names,
        market: Market,
        correlation: float | Sequence[BaseCorrelation],
        index_spreads: Sequence[CdsQuote] = (),
        interpolation: Interpolation = "linear",
        stochastic_recovery: StochasticRecovery | None = None,
        final_recovery: float | None = None,
    ) -> None:
        if stochastic_recovery is not None:
            as_instance(StochasticRecovery, stochastic_recovery, "stochastic_recovery")
        self.stochastic_recovery = stochastic_recovery
        self.interpolation: Interpolation = as_choice(Interpolation, interpolation, "interpolation")
        if final_recovery is not None:
            check_recovery(final_recovery, "final_recovery")
            require(
                interpolation == "arbitrage_free" and stochastic_recovery is None,
                'A tail needs the interpolation "arbitrage_free" and no stochastic_recovery. Leave this out.',
                "final_recovery",
            )
        self.final_recovery = final_recovery
        self._set_names(names if isinstance(names, Names) else Names.of(names, market, index_spreads), market)
        self._set_correlation(correlation)

    @classmethod
    def independent(cls, names: Names) -> "GaussianCopula":
        """Names that default independently, which is all that a single name needs."""
        return cls(names=names, market=names.constituents.market, correlation=0.0)

    @property
    def surface(self) -> CorrelationSurface:
        return cast(CorrelationSurface, self.correlation)

    def base_correlations(self, maturity: float, detachments: Floats) -> Floats:
        if self.pillars:
            return self._wrapper.correlations(maturity, detachments)
        return np.full(len(detachments), self.correlation)

    def with_correlation(self, correlation: float | Sequence[BaseCorrelation]) -> Self:
        (other := copy(self))._set_correlation(correlation)
        return other

    def with_names(self, names: Names) -> Self:
        (other := copy(self))._set_names(names, names.constituents.market)
        other.correlation = self.surface.seen_from(other.market) if self.pillars else self.correlation
        return other

    def with_factor(self, factor: FactorModel) -> Self:
        other = copy(self)
        other.factor, other.names = factor, factor.names
        return other

    @property
    def largest_loss(self) -> float:
        tail = self.final_recovery if self.pillars else None
        return self.factor.starts[Marginal.LOSS] + self.factor.largest_growth(Marginal.LOSS, tail)

    def levels_today(self, payoffs: Payoffs) -> Floats:
        return payoffs.levels(lambda marginal: floats([self.factor.starts[marginal]]))[:, 0]

    def period_values(self, payoffs: Payoffs, times: Floats) -> Floats:
        return self._with_levels(
            self.path_values(payoffs, times, partial(self._paths, self._source.calls)), payoffs, times
        )

    def name_effects(self, legs: Legs, wider: HazardCurves) -> tuple[Floats, Floats]:
        work.hold(6 * len(wider.rates) * legs.cash.at_end.size, "Names, instruments and periods")
        calls = partial(self._source.calls_and_effects, wider)
        values = self.path_values(legs.payoffs, legs.times, partial(self._paths, calls))
        shape = (3, 1 + 2 * len(wider.rates), *legs.cash.at_end.shape)
        values = np.broadcast_to(values[:, None], shape) if values.ndim == 3 else values  # no payoff can change
        effects = leg_values(legs, values[:, 1:]).reshape(2, -1, len(legs))
        return self._with_levels(values[:, 0].copy(), legs.payoffs, legs.times), effects

    def path_values(self, payoffs: Payoffs, times: Floats, paths: Callable[[Payoffs], Paths]) -> Floats:
        """The period values of the payoffs' changes, which are linear in their `paths`."""
        sizes = {part: self.names.constituents.counts * self.names.amounts(part[0]) for part in payoffs.quantities}
        return period_values(payoffs, times, paths, self.names.curves, sizes, self.market.discount)

    def loss_given_default(self, ranks: Ints, times: Floats) -> Floats:
        return self.factor.loss_given_default(cast(float, self.correlation), ranks, times)

    def distributions(self, times: Floats, state: State) -> list[Distribution]:
        work.hold(len(times) * self.factor.lattices[Marginal.LOSS].cells, "Horizons and loss cells", "times_years")
        return [self._distribution(time) for time in times]

    def _own_notices(self, contracts: Contracts) -> tuple[Notice, ...]:
        notices = self.names.notices() + self._bucketing_notices(contracts.legs.payoffs)
        return notices + self._wrapper.arbitrage_notices(contracts) if self.pillars else notices

    @property
    def _wrapper(self) -> BaseCorrelationModel | BaseLossModel:
        if self.interpolation == "arbitrage_free":
            return BaseLossModel(self.factor, self.surface, self.final_recovery)
        return BaseCorrelationModel(self.factor, self.surface)

    @property
    def _source(self) -> FactorModel | BaseLossModel:
        """What values calls: at one correlation, or on one curve of pillars."""
        return self._wrapper if self.pillars and isinstance(self._wrapper, BaseLossModel) else self.factor

    def _set_names(self, names: Names, market: Market) -> None:
        self.names, self.market = names, market
        self.factor = FactorModel.of(names, self.stochastic_recovery or FixedRecovery())
        self.survivors, self.recovery = names.constituents.survivors, average_recovery(names.constituents)

    def _set_correlation(self, correlation: float | Sequence[BaseCorrelation]) -> None:
        if isinstance(correlation, Sequence) and not isinstance(correlation, str):
            pillars = as_instances(BaseCorrelation, correlation, "base_correlations")
            self.correlation, self.lacks = CorrelationSurface(pillars, self.market, self.interpolation), (Baskets,)
        else:
            check_correlation(correlation)
            self.correlation, self.lacks = correlation, (BaseCorrelations,)
        last_pillar = float(self.surface.maturities[-1]) if self.pillars else math.inf
        self.last_quote_years = min(self.names.last_quote_years, last_pillar)

    def _paths(self, calls: Calls, payoffs: Payoffs) -> Paths:
        """All strikes with the same marginal and correlation, or curve of pillars, are valued together."""
        groups: dict[tuple[Marginal, float], list[Term]] = defaultdict(list)
        wrapper = self._wrapper if self.pillars else None
        shares = cache(self.surface.shares) if wrapper else None
        _TERMS.charge(len(calls_wanted := self.factor.terms(payoffs, self.final_recovery if wrapper else None)))
        for term in calls_wanted:
            marginal, maturity = term.quantity[0], payoffs.maturities[term.payoff]
            if isinstance(wrapper, BaseCorrelationModel):
                groups[marginal, wrapper.correlation_of(term, maturity)].append(term)
            elif shares:
                for curve, share in shares(maturity).items():
                    groups[marginal, curve].append(term._replace(weight=share * term.weight))
            else:
                groups[marginal, cast(float, self.correlation)].append(term)
        paths: Paths = {}
        for key, terms in groups.items():
            term_paths(payoffs, terms, partial(calls, *key), paths)
        return paths

    def _with_levels(self, changes: Floats, payoffs: Payoffs, times: Floats) -> Floats:
        """The period values of the payoffs' changes from today, turned in place into those of the payoffs."""
        changes[0] += self.levels_today(payoffs)[:, None] * self.market.discount.factors(times[1:])
        return changes

    def _bucketing_notices(self, payoffs: Payoffs) -> tuple[Notice, ...]:
        """If losses are bucketed, a warning with the error, estimated at maturity from buckets a quarter as wide."""
        factor, calls = self.factor, self._source.calls
        bucketed = {marginal for marginal, _ in payoffs.quantities if not factor.lattices[marginal].exact}
        if not (bucketed and any(term.strike and term.quantity[0] in bucketed for term in factor.terms(payoffs))):
            return ()

        def difference(marginal: Marginal, dependence: Any, strikes: Floats, times: Floats) -> Floats:
            given = (marginal, dependence, strikes, times)
            return calls(*given) - calls(*given, factor.lattices[marginal].refined())

        return (bucketing_notice(self._paths(difference, payoffs.at(list(payoffs.maturities[:, None]))).values()),)

    def _distribution(self, time: float) -> Distribution:
        warnings, laws, lattice = self.names.notices(), [], self.factor.lattices[Marginal.LOSS]
        for marginal in (Marginal.DEFAULTS, Marginal.LOSS):
            if self.pillars:
                law, notices = self._wrapper.law(marginal, time)
                warnings += notices
            else:
                law = self.factor.law(marginal, cast(float, self.correlation), time, fineness=1.6)
            laws.append(np.where(law > 1e-100, law, 0.0))
        losses = self.factor.starts[Marginal.LOSS] + lattice.unit * np.arange(len(laws[1]))
        return Distribution(laws[0], losses, laws[1], warnings + lattice.notices())
