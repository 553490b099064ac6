"""Prices of tranches, baskets and options, their model-free bounds, and the pool's losses."""

import engine
from app.schemas.pricing import loss, price
from app.schemas.pricing.model_free import BoundsAnswer, BoundsRequest, QuoteCheckAnswer, QuoteCheckRequest
from app.schemas.pricing.options import IndexOptionAnswer, IndexOptionRequest, OptionAnswer, OptionRequest, OptionResult
from app.services.context import Context, model_notices
from engine.errors import attempt, within
from engine.pricing.distribution import intensities, name_survival
from engine.pricing.methods import choose, price_by
from engine.pricing.model_free.paths import ASSUMPTIONS


def price_tranches(request: price.PriceRequest, context: Context) -> price.PriceAnswer:
    """Price tranches and the index, today or in a later state."""
    stored, instruments = context.resolve(request), request.built("instruments")
    resets = any(terms.reset_strikes for terms in instruments)
    model, method, notices = choose(stored.model, request.method, needs_states=resets)
    simulation, state = request.simulation(method, values_each_state=resets), request.built("state", model.market)
    prices, errors = price_by(model, instruments, state or engine.State(), method, simulation)
    results = [price.TranchePrice.with_errors(prices, errors, i, own.id) for i, own in enumerate(request.instruments)]
    echo = request.echo(method, simulation, prices.warnings + notices + model_notices(stored))
    return price.PriceAnswer(model_id=stored.id, results=results, **echo)


def price_baskets(request: price.BasketPriceRequest, context: Context) -> price.BasketPriceAnswer:
    """Price nth-to-default swaps on all of a model's names."""
    stored = context.resolve(request)
    prices = engine.price_baskets(stored.model, request.built("instruments"))
    results = [
        price.BasketPrice.of(prices, i, terms.id, trigger_probability=prices.expected_loss[i])
        for i, terms in enumerate(request.instruments)
    ]
    return price.BasketPriceAnswer(
        model_id=stored.id, results=results, warnings=prices.warnings + model_notices(stored)
    )


def price_options(request: OptionRequest, context: Context) -> OptionAnswer:
    """European payers and receivers on a tranche or the index, with the forward, implied volatility and delta."""
    stored, options = context.resolve(request), request.built("options")
    _, method, notices = choose(stored.model, request.method, needs_states=True)
    simulation = request.simulation(method, values_each_state=True)
    values, warnings = engine.price_options(stored.model, options, simulation)
    echo = request.echo(
        "monte_carlo" if simulation else "exact", simulation, warnings + notices + model_notices(stored)
    )
    return OptionAnswer(model_id=stored.id, results=list(map(OptionResult.of, request.options, values)), **echo)


def check_quotes(request: QuoteCheckRequest, context: Context) -> QuoteCheckAnswer:
    """Whether any loss process gives these quotes. If none does: which conflict, and the nearest that do not."""
    request, data, notices = request.at_live_level()
    return request.answer(engine.check_quotes(data.equal_names, data.market, data.quotes), data.quotes, notices)


def tranche_bounds(request: BoundsRequest, context: Context) -> BoundsAnswer:
    """The lowest and highest arbitrage-free price of any tranche, with the static hedge that enforces each."""
    request, data, notices = request.at_live_level()
    bounds = engine.price_bounds(data.equal_names, data.market, data.quotes, request.built("instruments"))
    results = [request.price_bounds(bounds, i) for i in range(len(request.instruments))]
    return BoundsAnswer(results=results, assumptions=ASSUMPTIONS, warnings=bounds.warnings + notices)


def loss_distribution(request: loss.DistributionRequest, context: Context) -> loss.DistributionAnswer:
    """The distributions of defaults and of the pool's loss at some horizons."""
    stored = context.resolve(request)
    model, method, notices = choose(stored.model, request.method)
    state, simulation = request.built("state", model.market) or engine.State(), request.simulation(method)
    laws, results = engine.loss_distributions(model, request.times_years, state, simulation), []
    for time, law in zip(request.times_years, laws, strict=True):
        by_name = name_survival(model, request.names, time, state) if request.names else ((), ())
        names = list(map(loss.NameSurvival.of_row, request.names or (), *by_name))
        results.append(loss.LossDistribution.of(law, simulation, time_years=time, names=names))
    notices += (*model_notices(stored), *(notice for law in laws for notice in law.warnings))
    return loss.DistributionAnswer(model_id=stored.id, results=results, **request.echo(method, simulation, notices))


def loss_intensities(request: loss.IntensitiesRequest, context: Context) -> loss.IntensitiesAnswer:
    """Each name's or group's default intensity, and its share of the pool's."""
    stored = context.resolve(request)
    rates = intensities(stored.model, request.built("state", stored.model.market))
    names = list(map(loss.NameIntensity.of_row, rates.names, rates.survivors.round(), rates.intensities, rates.shares))
    return loss.IntensitiesAnswer.read(rates, model_id=stored.id, names=names, warnings=model_notices(stored))


def price_index_options(request: IndexOptionRequest, context: Context) -> IndexOptionAnswer:
    """Payers and receivers on the index in Pedersen's model, from a volatility or to one, with their Greeks."""
    request = request.completed()
    data, options = request.data(), [attempt(option.build) for option in request.options]
    with within("index"):
        index = request.with_coupon(request.index).build() if request.index else None
    prices = engine.price_market_options(data, options, index=index, recovery=request.recovery, names=request.names)
    return request.answer(prices)
