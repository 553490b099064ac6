"""Tranchery's numerical library. The names listed here are its public interface; its modules are not."""

from engine.book.buckets import Bucket, Bucketing
from engine.book.building import bespoke_market, book_market
from engine.book.cash_flows import BookCashFlows, book_cash_flows
from engine.book.crif import CrifRow, book_crif
from engine.book.hedge.candidates import Candidate
from engine.book.hedge.run import BookHedge, Limit, book_hedge
from engine.book.pnl import BookPnl, book_pnl
from engine.book.risk import BookRisk, book_risk
from engine.book.scenarios import FactorShift, Scenario
from engine.book.value_at_risk.run import BookValueAtRisk, book_value_at_risk
from engine.calibration.bottom_up.common_shock import CommonShockCalibration, calibrate_common_shock
from engine.calibration.bottom_up.groups import GroupsCalibration, calibrate_groups
from engine.calibration.copula.base_correlation import calibrate_base_correlation
from engine.calibration.copula.bespoke import Bespoke
from engine.calibration.local_intensity.methods import ChainCalibration, calibrate_to_quotes
from engine.calibration.modulated.fit import ModulatedCalibration, calibrate_modulated
from engine.calibration.result import Calibration, Fit, IndexBasis, QuoteFit
from engine.calibration.stochastic_intensity.fit import StochasticIntensityCalibration, calibrate_stochastic_intensity
from engine.errors import InputError
from engine.hedging.backtest.run import Backtest, Rebalancing, backtest
from engine.hedging.deltas import Deltas, Grid, deltas
from engine.hedging.model_risk import ModelRisk, model_risk
from engine.hedging.replay.run import Replay, replay
from engine.hedging.replay.strategies import FixedStrategy, ModelStrategy, QuotedStrategy, RegressionStrategy
from engine.hedging.semi_static import SemiStatic, semi_static
from engine.hedging.single_name import NameHedges, hedge_names
from engine.market import (
    CdsQuote,
    Constituent,
    ContractDates,
    CreditEvent,
    Dates,
    DiscountCurve,
    Market,
    Pool,
    Seasoning,
)
from engine.market.overnight import overnight_curve
from engine.marketdata import History, IndexLevel, MarketData, MarketDay
from engine.marking.calibrate import MarketCalibration, calibrate, calibrate_bespoke
from engine.marking.live import Marking, mark_to_live
from engine.models import Distribution, LossModel, MarkovModel, Origin, State
from engine.models.chains.homogeneous_groups import Group, HomogeneousGroups
from engine.models.chains.local_intensity import LocalIntensity
from engine.models.common_shock.model import CommonShock
from engine.models.common_shock.shocks import Shock
from engine.models.factor.copula import GaussianCopula
from engine.models.factor.correlation import BaseCorrelation
from engine.models.factor.recovery import StochasticRecovery
from engine.models.modulated.pool import ModulatedPool
from engine.models.modulated.regimes import Regimes
from engine.models.stochastic_intensity.model import StochasticIntensity
from engine.notices import Code, Fix, Notice
from engine.pricing.basket import price_baskets
from engine.pricing.distribution import loss_distributions
from engine.pricing.model_free.bounds import Bound, Bounds, price_bounds
from engine.pricing.model_free.check import Conflict, QuoteCheck, check_quotes
from engine.pricing.option import Option, OptionPrice, price_options
from engine.pricing.price import Prices, price
from engine.products import Basket, Instrument, Quote, Swap
from engine.products.index_option import IndexOption, VolatilityQuote
from engine.products.position import Position
from engine.products.trades import CdsTrade, IndexTrade, OptionTrade, Trade, TrancheTrade
from engine.risk.book_market import BookMarket
from engine.risk.cds import CdsRisk, price_cds
from engine.risk.index_options import IndexOptionPrices, price_index_options, price_market_options
from engine.risk.quote_shifts import QuoteShift
from engine.simulation.chunks import MonteCarlo

__version__ = "0.3.0"  # the package and the service take theirs from here

__all__ = [  # noqa: RUF022 - by subject, as the manual lists them
    "Market", "DiscountCurve", "overnight_curve", "Dates", "ContractDates", "Seasoning", "CreditEvent", "Pool",
    "Constituent",
    "MarketData", "IndexLevel", "mark_to_live", "Marking", "calibrate", "MarketCalibration", "calibrate_bespoke",
    "Bespoke",
    "Instrument", "Swap", "Basket", "Option", "Quote", "CdsQuote",
    "LossModel", "MarkovModel", "State", "Calibration", "Fit", "QuoteFit", "IndexBasis", "Origin",
    "LocalIntensity", "calibrate_to_quotes", "ChainCalibration",
    "GaussianCopula", "BaseCorrelation", "StochasticRecovery", "calibrate_base_correlation",
    "CommonShock", "Shock", "calibrate_common_shock", "CommonShockCalibration",
    "HomogeneousGroups", "Group", "calibrate_groups", "GroupsCalibration",
    "StochasticIntensity", "calibrate_stochastic_intensity", "StochasticIntensityCalibration",
    "ModulatedPool", "Regimes", "calibrate_modulated", "ModulatedCalibration",
    "price", "Prices", "price_baskets", "price_cds", "CdsRisk", "price_options", "OptionPrice", "loss_distributions",
    "Distribution",
    "IndexOption", "price_index_options", "price_market_options", "IndexOptionPrices",
    "check_quotes", "QuoteCheck", "Conflict", "price_bounds", "Bounds", "Bound",
    "deltas", "Deltas", "Grid", "hedge_names", "NameHedges", "semi_static", "SemiStatic", "model_risk", "ModelRisk",
    "backtest", "Backtest", "Rebalancing", "MonteCarlo",
    "BookMarket", "Position", "book_risk", "BookRisk", "Scenario", "FactorShift", "QuoteShift", "book_pnl", "BookPnl",
    "Trade", "TrancheTrade", "IndexTrade", "CdsTrade", "OptionTrade",
    "book_market", "bespoke_market", "VolatilityQuote", "Bucketing", "Bucket",
    "book_value_at_risk", "BookValueAtRisk",
    "book_hedge", "BookHedge", "Candidate", "Limit",
    "book_cash_flows", "BookCashFlows", "book_crif", "CrifRow",
    "History", "MarketDay",
    "replay", "Replay", "ModelStrategy", "FixedStrategy", "QuotedStrategy", "RegressionStrategy",
    "InputError", "Notice", "Code", "Fix",
]  # fmt: skip
