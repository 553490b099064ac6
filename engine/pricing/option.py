"""European options on a tranche or the index, in any Markov model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.special import ndtr

from engine.arrays import Floats, floats, ratio
from engine.columns import Rows
from engine.errors import InputError, require, within
from engine.inputs import as_instances, check_fields
from engine.market import ContractDates, FlatCurve, Maturity
from engine.models import HiddenRegime, LossModel, MarkovModel, ScalableIntensities, SpreadLevel, as_markov, has
from engine.notices import Code, Notice
from engine.pricing import black
from engine.pricing.pedersen import flat_curves, pedersen, strike_refusal
from engine.pricing.price import Valuation, value_in, value_today
from engine.products import Contracts, Instrument, resolve
from engine.products.index_option import Right, check_strike
from engine.simulation.chunks import MonteCarlo
from engine.simulation.walk import FutureStates, future_states

_MOST_DEVIATION = 50.0
_WIDENING = 1e-5


@dataclass(frozen=True, kw_only=True)
class Option:
    """The right to buy (payer) or sell protection on `underlying` at `expiry`, paying a coupon and a clean upfront.

    Without `strike_bp` the coupon is the forward spread. With front-end protection, exercise also settles
    what the underlying loses from today to expiry. The underlying's own coupon, side and notional play no part.

    A payer is worth the discounted mean of max(protection + front-end loss - strike * annuity - upfront, 0).

    The index may instead be struck as the market does, at `strike_spread_bp` or `strike_price_pct` with its
    `coupon_bp`. Front-end protection is then always included, and the strike's upfront is paid on today's notional.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> payer = engine.Option(underlying=engine.Instrument(maturity="5Y"), expiry="6M", front_end_protection=True)
    >>> round(engine.price_options(chain, [payer])[0][0].strike_bp, 1)
    190.0
    """

    underlying: Instrument
    expiry: Maturity
    right: Right = "payer"
    strike_bp: float | None = None
    strike_upfront_pct: float = 0.0
    front_end_protection: bool = False
    strike_spread_bp: float | None = None
    strike_price_pct: float | None = None
    coupon_bp: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require((self.strike_bp or 0) >= 0, "The strike cannot be negative.", "strike_bp")
        if not self.has_market_strike:
            message = "coupon_bp goes with strike_spread_bp or strike_price_pct. Otherwise the coupon is strike_bp."
            require(self.coupon_bp is None, message, "coupon_bp")
            return
        check_strike(self.strike_spread_bp, self.strike_price_pct)
        require(
            self.coupon_bp is not None and self.coupon_bp >= 0,
            "A strike in spread or in price needs the index's running coupon, which cannot be negative.",
            "coupon_bp",
        )
        require(
            self.strike_bp is None and not self.strike_upfront_pct,
            "A strike in spread or in price takes the place of strike_bp and strike_upfront_pct. Leave those out.",
            "strike_upfront_pct" if self.strike_bp is None else "strike_bp",
        )
        index = self.underlying
        require(
            (index.attachment, index.detachment, index.style) == (0, 1, "swap")
            and index.recovery_amortization
            and not (index.sub_pool or index.start),
            "Only the whole, standard index is struck in spread or in price. Use strike_bp and strike_upfront_pct.",
            "underlying",
        )

    @property
    def has_market_strike(self) -> bool:
        """Whether it is struck in spread or in price."""
        return self.strike_spread_bp is not None or self.strike_price_pct is not None


@dataclass(frozen=True)
class OptionPrice:
    """Per unit of the underlying's original notional. NaN marks a figure that does not exist.

    `delta` is the notional of the forward, struck like the option, that gains as much when spreads move today.
    `min_variance_delta` is the notional that leaves the least variance at expiry.

    `implied_volatility`, a fraction a year, is that of Black's formula on the forward spread and its annuity.

    With a strike in spread or in price, `premium_bp` is the value in bp of today's outstanding notional, and
    `market_volatility` is what `price_index_options` implies from it at the index's level today.
    """

    value: float
    standard_error: float
    forward_value: float
    forward_spread_bp: float
    forward_annuity: float
    front_end_value: float
    strike_bp: float
    implied_volatility: float
    delta: float
    black_delta: float
    expiry_years: float
    dates: ContractDates | None
    premium_bp: float = math.nan
    market_volatility: float = math.nan
    min_variance_delta: float = math.nan


class IndexAtExpiry:
    """A Markov model's index in each state at one expiry, valued once for any number of the market's options.

    Strikes are clean upfronts, and they and premiums are fractions of today's outstanding notional. A sign is 1 for a
    payer and -1 for a receiver. `later` holds the states at expiry, if they are sampled or already known.

    A calibrated model stands on the market's forward: one `basis` is added to the index's upfront in every state.
    """

    def __init__(
        self,
        model: MarkovModel,
        maturity: str,
        expiry_years: float,
        coupon_bp: float,
        later: FutureStates | None = None,
    ) -> None:
        self._model, self._contracts = model, resolve([Instrument(maturity=maturity)], model.market)
        self.pedersen = pedersen(model.market, maturity, expiry_years, coupon_bp / 1e4, model.recovery)
        later = later or future_states(model, expiry_years, None)
        self.legs = legs = value_in(model, self._contracts, np.full(len(later.weights), expiry_years), later.states)
        payoffs = self._contracts.legs.payoffs
        lost_today, self.outstanding = model.levels_today(payoffs)
        self.lost = model.levels(payoffs, later.states)[0] - lost_today
        unit = self.outstanding * legs.settlement
        delivered = legs.protection[0] - coupon_bp / 1e4 * legs.risky_annuity[0] + self.lost * legs.settlement
        self._weights, self.flat_forward = later.weights * legs.settlement, self._flat_forward()
        own = float(delivered / unit @ self._weights / self._weights.sum())
        self.forward = self.flat_forward if model.origin and math.isfinite(self.flat_forward) else own
        """The strike at which a payer and a receiver are equal."""
        self.basis = self.forward - own
        self._upfronts = delivered / unit + self.basis

    def _flat_forward(self) -> float:
        """The forward as the market finds it: on one hazard rate, from the index's quote or else the model's index."""
        model, coupon, schedule = self._model, self.pedersen.coupon, self._contracts.schedules[0]
        flat = FlatCurve(schedule, model.market, model.recovery)
        for quote in model.origin.index_quotes if model.origin else ():
            if model.market.schedule(quote.maturity).maturity == schedule.maturity:
                hazard = flat.hazard(*quote.terms(flat))
                break
        else:
            today = value_today(model, self._contracts).at_index_quotes(model, self._contracts)
            hazard = flat.hazard(coupon, float(today.upfront(floats([coupon]))[0, 0]))
        return math.nan if math.isnan(hazard) else float(self.pedersen.forwards(flat_curves(hazard))[0])

    def premiums(self, strikes: Floats, signs: Floats) -> Floats:
        """The model's value of each option."""
        return np.maximum(signs[:, None] * (self._upfronts - strikes[:, None]), 0.0) @ self._weights

    def market_volatilities(self, strikes: Floats, signs: Floats) -> Floats:
        """What the market's model implies from each of `premiums`, or NaN."""
        return self.pedersen.volatilities(self.flat_forward, strikes, signs, self.premiums(strikes, signs))


def price_options(
    model: LossModel, options: Sequence[Option], monte_carlo: MonteCarlo | None = None
) -> tuple[list[OptionPrice], tuple[Notice, ...]]:
    """Price options from every state at expiry, or from a sample of them.

    Each is worth the sum over states of the state's price times the option's payoff there, per unit of notional.
    The second result holds the warnings.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03))
    >>> pool = engine.Pool(3, recovery=0.4)
    >>> chain = engine.LocalIntensity(pool=pool, market=market, times_years=[5], intensities=[[0.06, 0.2, 0.3]])
    >>> payer = engine.Option(underlying=engine.Instrument(maturity="5Y"), expiry="6M", front_end_protection=True)
    >>> prices, warnings = engine.price_options(chain, [payer])
    >>> round(1e4 * prices[0].value, 1), warnings[0].code
    (97.8, 'model_limitation')
    """
    markov, options, out = as_markov(model, "price options"), as_instances(Option, options, "options"), []
    at_expiry, warnings = cache(partial(_Expiry, markov, monte_carlo=monte_carlo)), list[Notice]()
    if has(markov, HiddenRegime):
        message = "The regime is taken as known at expiry, which favours the option's holder."
        warnings.append(Notice(Code.MODEL_LIMITATION, message))
    elif not has(markov, SpreadLevel):
        message = "In this model spreads move only at defaults. It has no other volatility."
        warnings.append(Notice(Code.MODEL_LIMITATION, message))
        for i in (i for i, option in enumerate(options) if option.has_market_strike):
            message = (
                "In this model spreads move only at defaults, so it cannot price the market's index options. Use "
                "the stochastic intensity model, or the market's own formula for index options."
            )
            raise InputError(message, f"options[{i}]", "unsupported_operation")
    for i, option in enumerate(options):
        with within(f"options[{i}]"):
            years, swap = model.market.years(option.expiry, "expiry"), model.market.schedule(option.underlying.maturity)
            require(years < swap.maturity, "The expiry must come before the maturity.", "expiry")
        contracts, expiry = Contracts([option.underlying], model.market), at_expiry(years)
        if option.has_market_strike:
            with within(f"options[{i}]"):
                out.append(expiry.price_on_market_terms(option, contracts))
        else:
            out.append(expiry.price(option, contracts))
        warnings += [*contracts.warnings, *model.notices(contracts)]
    if model.market.seasoning.credit_events and any(o.front_end_protection or o.has_market_strike for o in options):
        message = (
            "Front-end protection runs from today, so it leaves out the pool's credit events. An option written "
            "before one of them would settle that loss too."
        )
        warnings.append(Notice(Code.CREDIT_EVENTS_EXCLUDED, message))
    if any(math.isnan(price.implied_volatility) for price in out):
        warnings.append(Notice(Code.PART_UNAVAILABLE, "No volatility in Black's formula gives some option's value."))
    if any(math.isnan(price.market_volatility) and not math.isnan(price.premium_bp) for price in out):
        message = (
            "No volatility in Pedersen's model gives some option's premium, so it has no market volatility. It "
            "takes a flat curve, so a premium in the money can lie below its intrinsic value. Try the other right."
        )
        warnings.append(Notice(Code.PART_UNAVAILABLE, message))
    return Rows(out), tuple(warnings)


class _Expiry:
    """A model's states at one expiry, and what a small widening of spreads today does to their prices.

    That is a move of today's level, or else of every intensity. The second is not known of sampled states.
    """

    def __init__(self, model: MarkovModel, years: float, monte_carlo: MonteCarlo | None) -> None:
        self._model, self._years = model, years
        self._later = later = future_states(model, years, monte_carlo)
        self._index = cache(lambda maturity, coupon_bp: IndexAtExpiry(model, maturity, years, coupon_bp, later))
        self._moves: Floats | None = None
        self._wider: MarkovModel | None = None
        if has(model, SpreadLevel):
            self._moves = later.weights * model.chance_elasticities(years, later.states)
        elif not later.paths and has(model, ScalableIntensities):
            self._wider = model.rescaled(model.market, 1 + _WIDENING, 0.0)
            moved = future_states(self._wider, years, None)
            weights = dict(zip(map(bytes, moved.states), moved.weights.tolist(), strict=True))
            self._moves = floats([weights.get(bytes(state), 0.0) for state in later.states]) - later.weights

    def price(self, option: Option, contracts: Contracts) -> OptionPrice:
        """Of an option that is struck at a coupon and an upfront."""
        model, payoffs, legs = self._model, contracts.legs.payoffs, self._legs(self._model, contracts)
        lost = model.levels(payoffs, self._later.states)[0] - model.levels_today(payoffs)[0]
        upfront = option.strike_upfront_pct / 100 * legs.outstanding[0] * legs.settlement
        return self._from_states(option, contracts, legs, lost * option.front_end_protection, upfront)

    def price_on_market_terms(self, option: Option, contracts: Contracts) -> OptionPrice:
        """Of one that is struck in spread or in price."""
        index = self._index(option.underlying.maturity, option.coupon_bp)
        strikes = index.pedersen.strikes(*np.array([[option.strike_spread_bp], [option.strike_price_pct]], float))
        if np.isnan(strikes[0]):
            raise strike_refusal()
        unit = index.outstanding * index.legs.settlement
        priced = self._from_states(option, contracts, index.legs, index.lost, (strikes[0] - index.basis) * unit)
        basis_bp = 1e4 * float(index.basis * unit @ self._later.weights) / priced.forward_annuity
        signs = floats([1 if option.right == "payer" else -1])
        return replace(
            priced,
            forward_spread_bp=priced.forward_spread_bp + basis_bp,
            premium_bp=float(1e4 * priced.value / index.outstanding),
            market_volatility=float(index.market_volatilities(strikes, signs)[0]),
        )

    def _legs(self, model: MarkovModel, contracts: Contracts) -> Valuation:
        return value_in(model, contracts, np.full(len(self._later.weights), self._years), self._later.states)

    def _from_states(
        self, option: Option, contracts: Contracts, legs: Valuation, lost: Floats, upfront: Floats
    ) -> OptionPrice:
        """Given, in each state, the underlying's legs, the loss that exercise settles, and the value of the upfront."""
        weights, coupon_bp = self._later.weights, option.coupon_bp if option.has_market_strike else option.strike_bp
        protection, annuity = legs.protection[0] + lost * legs.settlement, legs.risky_annuity[0]
        level = float(annuity @ weights)
        require(level > 1e-12, "The underlying has no premium left to pay at expiry.", "options")
        strike = (protection - upfront) @ weights / level if coupon_bp is None else coupon_bp / 1e4
        sign, exercise = 1 if option.right == "payer" else -1, protection - strike * annuity - upfront
        payoff, forward = np.maximum(sign * exercise, 0.0), float(protection @ weights) / level
        value, centred = float(payoff @ weights), exercise - exercise @ weights / weights.sum()
        volatility, black_delta = _black(value / level, forward, strike + upfront @ weights / level, sign)
        gained = np.full(2, np.nan) if self._moves is None else floats([payoff, exercise]) @ self._moves
        if self._wider:
            after = self._legs(self._wider, contracts)
            gains = (after.protection - legs.protection - strike * (after.risky_annuity - legs.risky_annuity))[0]
            gained += floats([sign * (payoff > 0) * gains, gains]) @ weights
        return OptionPrice(
            value=value,
            standard_error=float(self._later.standard_error(payoff)),
            forward_value=float(exercise @ weights),
            forward_spread_bp=1e4 * forward,
            forward_annuity=level,
            front_end_value=float(lost * legs.settlement @ weights),
            strike_bp=1e4 * float(strike),
            implied_volatility=volatility / math.sqrt(self._years),
            delta=float(ratio(gained[0], gained[1], 1e-20)),
            min_variance_delta=float(ratio(payoff * centred @ weights, centred**2 @ weights, 1e-26)),
            black_delta=black_delta,
            expiry_years=self._years,
            dates=contracts.dates(self._years)[0],
        )


def _black(value: float, forward: float, strike: float, sign: int) -> tuple[float, float]:
    """The total volatility at which Black's formula gives this value per unit of annuity, and its delta there."""
    time_value = value - max(sign * (forward - strike), 0.0)
    if min(forward, strike) < 1e-12 or time_value <= 1e-10 * forward:
        return math.nan, math.nan
    [volatility] = black.implied_deviations(floats([forward]), floats([strike]), floats([time_value]), _MOST_DEVIATION)
    return float(volatility), sign * float(ndtr(sign * (math.log(forward / strike) / volatility + volatility / 2)))
