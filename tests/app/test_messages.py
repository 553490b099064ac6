"""Every warning and refusal is in the desk's words and in percent, so that the page can show it as it is.

The sentences are read from the source, which covers each code whether or not a test provokes it.
"""

import ast
import re

from app.settings import Settings
from tests.support.api import ROOT

API_NAME = re.compile(r"\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b|(?<=`)[a-z]+(?=`)")
IN_PERCENT = r"recovery|correlation|volatility|attachment|detachment|realized_loss|lowest|confidence"
BARE_FRACTION = re.compile(rf"\{{[\w.]*({IN_PERCENT})(:[.\d]*[gf])?\}}", re.IGNORECASE)

ONLY_FOR_PROGRAMS = {
    # The shape of a request, which the page builds
    "app/schemas/book/risk.py": "buckets_by buckets_look_through",
    "app/schemas/hedging/deltas.py": "states times_years",
    "app/services/hedging.py": "steps_per_year",
    "app/schemas/market.py": "ois_rates",
    "app/services/book.py": "model_id",
    "app/services/imports.py": "valuation_date",
    "engine/market/constituents.py": "hazard_rate",
    "engine/pricing/index_option.py": "premium_bp price_volatility",
    "engine/pricing/option.py": "coupon_bp strike_bp strike_price_pct strike_spread_bp strike_upfront_pct",
    "engine/products/index_option.py": "price_volatility strike_price_pct strike_spread_bp",
    "engine/products/position.py": "buy_protection sell_protection",
    "engine/risk/quote_shifts.py": "shift_bp shift_pct",
    # A model that is written out as JSON, or a later state of one
    "app/schemas/models/__init__.py": "count_factors time_factors",
    "app/schemas/valuation.py": "monte_carlo time_years valuation_date",
    "engine/calibration/modulated/fit.py": "markov_modulated",
    "engine/models/chains/homogeneous_groups.py": "defaults defaults_by_group times_years",
    "engine/models/common_shock/shocks.py": "times_years",
    "engine/models/factor/copula.py": "arbitrage_free stochastic_recovery",
    "engine/models/members.py": "defaulted",
    "engine/models/modulated/names.py": "common_shock pool times_years",
    "engine/models/modulated/pool.py": "regime",
    "engine/models/stochastic_intensity/model.py": "level levels times_years",
    "engine/pricing/price.py": "time_years upfront_pct",
    # Routes and fields for which the page has no form
    "app/schemas/hedging/spread_risk.py": "hazard_rate pool_sizes",
    "app/services/cds.py": "discount name",
    "engine/hedging/deltas.py": "spread_and_default",
    "engine/hedging/spread_risk/hedge.py": "zero_coupon",
    "engine/hedging/spread_risk/simulation.py": "expected_payoff",
    "engine/models/factor/model.py": "stochastic_recovery",
    "engine/pricing/basket.py": "correlation",
    "engine/products/instrument.py": "sub_pool",
    "engine/products/payoff.py": "common_shock homogeneous_groups markov_modulated sub_pool",
    "engine/risk/cds.py": "constituent",
    "engine/risk/gains.py": "spread_and_default stochastic_intensity",
    "engine/risk/jump_to_default.py": "assumed_recovery",
    "engine/simulation/walk.py": "monte_carlo",
    # The library's own arguments
    "engine/market/discount.py": "from_zero_rates",
    "engine/market/seasoning.py": "defaulted_names defaulted_notional realized_loss",
    "engine/risk/volatilities.py": "book_market",
}
NOT_MESSAGES = ("app/report/", "app/routes/", "app/main.py", "app/desk/", "engine/notices.py")
"""Sheets, a desk.toml, sample files, the API's description and the manual's table of codes."""


def sentences(node):
    """The texts of several words under a node, less docstrings and descriptions."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.keyword) and node.arg in ("description", "help", "__doc__"):
        return
    if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str)):
        parts = getattr(node, "values", [node])
        words = "".join(part.value if isinstance(part, ast.Constant) else "…" for part in parts)
        if " " in words and "\n" not in words:
            yield words, ast.unparse(node)
        return
    for child in ast.iter_child_nodes(node):
        yield from sentences(child)


def messages():
    for source in (*ROOT.glob("app/**/*.py"), *ROOT.glob("engine/**/*.py")):
        if not (path := source.relative_to(ROOT).as_posix()).startswith(NOT_MESSAGES):
            yield from ((path, *sentence) for sentence in sentences(ast.parse(source.read_text("utf-8"))))


def test_no_message_that_the_page_can_meet_has_an_api_name():
    """A limit goes by the name of its setting, which is for whoever runs the service."""
    scanned = list(messages())
    assert len(scanned) > 500
    for path, words, _ in scanned:
        allowed = {*ONLY_FOR_PROGRAMS.get(path, "").split(), *Settings.model_fields}
        assert set(API_NAME.findall(words)) <= allowed, f"{path}: {words}"


def test_a_figure_is_a_fraction_only_in_the_refusal_of_a_range_that_the_page_checks_first():
    """Those tell a program how to write it. tests/integration/page tries the ends of each range."""
    in_fractions = [(path, words) for path, words, source in messages() if BARE_FRACTION.search(source)]
    assert in_fractions
    assert [(path, words) for path, words in in_fractions if not re.search(r"fraction.*: write \d", words)] == []
