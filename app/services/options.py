"""Options on the index, as the market quotes them."""

import engine
from app.schemas.pricing.options import IndexOptionAnswer, IndexOptionRequest
from app.services.context import Context
from engine.errors import attempt, within


def price_index_options(request: IndexOptionRequest, context: Context) -> IndexOptionAnswer:
    """Payers and receivers on the index in Pedersen's model, from a volatility or to one, with their Greeks."""
    request = request.completed()
    data, options = request.data(), [attempt(option.build) for option in request.options]
    with within("index"):
        index = request.with_coupon(request.index).build() if request.index else None
    prices = engine.price_market_options(data, options, index=index, recovery=request.recovery, names=request.names)
    return request.answer(prices)
