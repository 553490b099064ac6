"""The slips of a notebook, where no schema stands in front: each is refused by name, or gives the right answer."""

from dataclasses import replace
from datetime import date, datetime
from functools import partial
from math import inf, nan

import numpy as np
import pytest

import engine
from engine import DiscountCurve, Grid, InputError, Instrument, MonteCarlo, Pool, Quote, Regimes, State
from engine.calibration.local_intensity.distributions import calibrate_to_distributions
from engine.calibration.local_intensity.homogeneous_copula import calibrate_to_copula
from engine.models.modulated.names import ModulatedName, ModulatedNames
from engine.pricing.basket import price_baskets
from engine.pricing.methods import simulate_prices
from engine.pricing.option import Option, price_options
from engine.products.instrument import Basket, Swap
from engine.risk.cds import price_cds
from tests.support.chains import flat

MARKET, POOL = flat(), Pool(3, 0.4)
EQUITY, INDEX = Instrument(maturity="2Y", detachment=0.2), Quote(maturity="2Y", value=100)
TRANCHE = Quote(maturity="2Y", detachment=0.2, value=400)
NAME = engine.Constituent(name="a", recovery=0.4, count=3, hazard_rate=0.02)
GROUP = engine.Group(name="a", names=3, recovery=0.4, base_intensity=0.02, contagion=(0.01,))
REGIMES = Regimes.of([[-1, 1], [2, -2]], [1, 0])
MODULATED = ModulatedName(name="a", recoveries=((0.4, 1.0),), intensities=(0.01, 0.05))
BASKET, PATHS = Basket(maturity="2Y", rank=1), MonteCarlo(paths=100)
DATES = engine.Dates(valuation_date=date(2025, 3, 28))

chain = partial(engine.LocalIntensity, pool=POOL, market=MARKET, times_years=[2], intensities=[[0.1, 0.2, 0.3]])
groups = partial(engine.HomogeneousGroups, groups=[GROUP], market=MARKET)
copula = partial(engine.GaussianCopula, names=[NAME], market=MARKET, correlation=0.3)
shocks = partial(engine.CommonShock, names=[NAME], market=MARKET, shocks=[])
modulated_pool = partial(engine.ModulatedPool, pool=POOL, market=MARKET, regimes=REGIMES, intensities=[0.01, 0.05])
modulated_names = partial(ModulatedNames, names=[MODULATED], market=MARKET, regimes=REGIMES)
CHAIN = chain()

TERMS = [
    (POOL, {"names": [2.5, nan, "3", True, 0], "recovery": [40, nan, "0.4", None], "final_recovery": [inf]}),
    (MARKET, {"discount": [0.03], "dates": [date(2025, 3, 28)], "seasoning": [None]}),
    (MARKET.discount, {"ends": [[5.0], [], [nan]], "forwards": [[5], [nan], 0.03]}),
    (DATES, {"valuation_date": ["2025-03-28"], "series_start_date": ["2024-09-20"], "roll": ["semi-annual"]}),
    (DATES, {"calendars": ["london", ["paris"]], "holidays": [["2025-12-25"]]}),
    (EQUITY, {"maturity": [5, date(2030, 6, 20)], "start": [1], "attachment": [3, nan, "0"], "sub_pool": ["ab"]}),
    (EQUITY, {"side": ["buy"], "style": ["zero"], "notional": [inf, -1], "recovery_amortization": ["false"]}),
    (replace(EQUITY, coupon_bp=500), {"coupon_bp": [nan, inf], "upfront_pct": [nan]}),
    (BASKET, {"rank": [1.5], "style": ["zero_coupon"]}),
    (replace(INDEX, unit="upfront_pct", value=2, coupon_bp=100), {"unit": ["bp"], "coupon_bp": [nan, -100]}),
    (TRANCHE, {"value": [inf, nan, "400"], "maturity": [5], "detachment": [3], "quoted_delta": [nan]}),
    (NAME, {"count": [1.5], "weight": [inf], "hazard_rate": [inf, nan, -0.01], "hazard_slope": [inf]}),
    (replace(NAME, hazard_rate=None, spreads=(INDEX,)), {"spreads": [[100], INDEX, [TRANCHE]]}),
    (GROUP, {"names": [2.5], "base_intensity": [inf], "contagion": [0.01, [nan]], "time_factors": [[nan]]}),
    (engine.Shock(names=2, shares=(0.1,)), {"names": [2.5], "shares": [0.1, [nan]]}),
    (engine.BaseCorrelation(maturity="2Y", detachment=0.2, correlation=0.3), {"maturity": [5], "correlation": [30]}),
    (MODULATED, {"count": [0], "weight": [-1], "recoveries": [0.4, [0.4], [], [[0.4]]], "time_factors": [[nan]]}),
    (engine.Seasoning(defaulted_names=1, realized_loss=0.1), {"defaulted_names": [1.5], "realized_loss": ["0"]}),
    (REGIMES, {"moves": [REGIMES.generator, [1, 2]], "short_rates": [[5, 1], [0.01]]}),
    (State(), {"time_years": [nan, inf, -1, 365, "1Y"], "defaults": [1.5], "defaulted": ["ab"], "regime": [0.5]}),
    (Grid(), {"times_years": [1, [], [inf], [-1]], "defaults": [[], [0.5]]}),
    (PATHS, {"paths": [-100, 100.5, inf], "seed": [None, 0.5]}),
    (engine.Rebalancing(), {"per_year": [-1, "weekly"], "cost_bp": [-1, nan], "at_defaults": ["no"]}),
    (Option(underlying=EQUITY, expiry="6M"), {"right": ["call"], "expiry": [0.5], "strike_bp": [nan, -1]}),
]

CALLS = [
    (DiscountCurve.flat, {"rate": [5, nan, "3%"]}),
    (partial(DiscountCurve.from_zero_rates, times_years=[1, 2]), {"rates": [[0.01], [0.01] * 3, [0.01, nan]]}),
    (partial(DiscountCurve.from_zero_rates, rates=[0.01]), {"times_years": [["1Y"], [inf], [365], [0]]}),
    (partial(Regimes.of, initial_distribution=[1, 0]), {"generator": [[], [1, 2], [[-1, 1], [nan, 0]]]}),
    (partial(Regimes.of, REGIMES.generator), {"initial_distribution": [[1], [50, 50], [1, nan]]}),
    (chain, {"pool": [3], "market": [0.03], "times_years": [2, ["2Y"], [], [nan], [1, 2]]}),
    (chain, {"intensities": [[0.1, 0.2, 0.3], [[0.1, nan, 0.3]], [[0.1, 0.2]]]}),
    (groups, {"groups": [[], GROUP], "max_pool_intensity": [-1, 0, nan], "count_factors": [[[1, nan, 1]], [1, 1, 1]]}),
    (copula, {"correlation": [30, nan, "0.3"], "interpolation": ["Linear"], "index_spreads": [[100], [TRANCHE]]}),
    (partial(copula, names=POOL), {"index_spreads": [[TRANCHE], []]}),
    (shocks, {"shocks": [[2]], "times_years": [5]}),
    (modulated_pool, {"intensities": [[0.01, nan], 0.01], "regimes": [2], "jump_weights": [[[0, nan], [0, 0]]]}),
    (modulated_names, {"names": [[], [NAME]]}),
    (partial(engine.price, CHAIN), {"instruments": [[], EQUITY, [TRANCHE], [BASKET], [Swap(maturity="2Y")]]}),
    (partial(engine.price, CHAIN, [EQUITY]), {"state": [1]}),
    (partial(price_baskets, CHAIN), {"baskets": [[], [EQUITY]]}),
    (partial(price_cds, NAME, MARKET), {"swaps": [[], [EQUITY], [Swap(maturity="2Y", style="zero_coupon")]]}),
    (partial(price_cds, NAME, MARKET), {"swaps": [[Swap(maturity="2Y", start="1Y")]]}),
    (partial(price_options, CHAIN), {"options": [[], [EQUITY]]}),
    (partial(engine.price_bounds, POOL, MARKET, [INDEX]), {"instruments": [[], [BASKET]]}),
    (partial(simulate_prices, CHAIN, [EQUITY]), {"monte_carlo": [1000]}),
    (partial(engine.loss_distributions, CHAIN), {"times_years": [5, [], ["5Y"], [1, nan], [inf], [-1]]}),
    (partial(engine.deltas, CHAIN), {"instruments": [[], EQUITY, [BASKET]]}),
    (partial(engine.deltas, CHAIN, [EQUITY]), {"hedge": [INDEX], "tree_steps_per_year": [0, -12, 12.5]}),
    (partial(engine.deltas, CHAIN, [EQUITY]), {"nodes": [[], State(), [0, 1]], "assumed_recovery": [40, nan]}),
    (partial(engine.semi_static, CHAIN), {"instrument": [[EQUITY], BASKET]}),
    (partial(engine.semi_static, CHAIN, EQUITY), {"hedges": [EQUITY], "cutoff_years": [nan], "monte_carlo": [1000]}),
    (partial(engine.hedge_names, groups(), EQUITY), {"names": ["a", []], "best": [0, -1, 1.5]}),
    (partial(engine.backtest, CHAIN, EQUITY, PATHS), {"rebalancing": [52], "confidence": [97.5], "hedges": [EQUITY]}),
    (partial(engine.check_quotes, POOL, MARKET), {"quotes": [[], INDEX, [EQUITY]]}),
    (partial(engine.calibrate_to_quotes, POOL, MARKET, [INDEX]), {"method": ["smoth"]}),
    (partial(calibrate_to_copula, POOL, MARKET, spread_bp=50, correlation=0.3), {"maturity": [5]}),
    (partial(calibrate_to_distributions, POOL, MARKET), {"distributions": [[], [0.5, 0.5], [(inf, [1] * 4)]]}),
    (partial(engine.calibrate_base_correlation, POOL, MARKET), {"quotes": [[], [EQUITY]]}),
    (partial(engine.calibrate_common_shock, [NAME], MARKET, [TRANCHE]), {"group_sizes": [2, [2.5]]}),
    (partial(engine.calibrate_modulated, POOL, MARKET, [INDEX]), {"regimes": [0, -1, 2.5]}),
    (
        partial(engine.calibrate_groups, market=MARKET, quotes=[TRANCHE]),
        {"groups": [[], [GROUP], [replace(NAME, weight=1), replace(NAME, name="b", weight=2)]]},
    ),
]
# A refusal names these arguments as the service does.
FIELDS = {"baskets": "instruments", "swaps": "instruments", "nodes": "states"}


def slips():
    for call, fields in [*((partial(replace, terms), fields) for terms, fields in TERMS), *CALLS]:
        for field, values in fields.items():
            for value in values:
                yield pytest.param(call, field, value, id=field)


@pytest.mark.parametrize(("call", "field", "value"), list(slips()))
def test_a_slip_is_refused_by_name(call, field, value):
    with pytest.raises(InputError) as refusal:
        call(**{field: value})
    assert refusal.value.field.startswith(FIELDS.get(field, field))


def test_a_refusal_says_what_is_wanted():
    with pytest.raises(InputError, match='side must be "buy_protection" or "sell_protection", not \'buy\''):
        replace(EQUITY, side="buy")
    with pytest.raises(InputError, match=r'maturity must be text such as "5Y".*, not 5\.'):
        replace(EQUITY, maturity=5)


@pytest.mark.parametrize(
    ("loose", "plain"),
    [
        (Pool(np.float64(3), np.float32(0.5)), Pool(3, 0.5)),
        (MonteCarlo(paths=1e3, seed=np.int64(1)), MonteCarlo(paths=1000, seed=1)),
        (replace(EQUITY, sub_pool=["a"], recovery_amortization=np.True_), replace(EQUITY, sub_pool=("a",))),
        (replace(GROUP, contagion=np.array([0.01])), GROUP),
        (Grid(np.arange(2), range(2)), Grid((0, 1), (0, 1))),
        (replace(DATES, valuation_date=datetime(2025, 3, 28, 17), calendars=[], holidays=[]), DATES),
    ],
)
def test_lists_arrays_and_numpy_scalars_become_plain_values(loose, plain):
    assert {loose} == {plain}
    assert list(map(type, vars(loose).values())) == list(map(type, vars(plain).values()))


def test_curves_and_regimes_take_lists():
    assert DiscountCurve([1, inf], [0.01, 0.03]).factors(2) == pytest.approx(np.exp(-0.04))
    np.testing.assert_array_equal(Regimes([[0, 1], [2, 0]], [1, 0], [0, 0]).generator, REGIMES.generator)
