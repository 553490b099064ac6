"""Time, discounting and the reference pool: what every model is set in."""

from engine.market.cds_legs import CdsLegs, cut
from engine.market.cds_quote import CdsQuote, FlatCurve, Unit, checked_curve_quotes
from engine.market.constituents import Constituent, Constituents
from engine.market.dates import Centre, ContractDates, Dates, Roll
from engine.market.discount import DiscountCurve
from engine.market.hazard import HazardCurves
from engine.market.index_scaling import IndexScaling, average_recovery, equal_pool, scale_to_index
from engine.market.market import Market, dates_of
from engine.market.pool import Pool, check_recovery
from engine.market.schedule import Schedule
from engine.market.seasoning import CreditEvent, Seasoning
from engine.market.tenor import Maturity, beyond_last_quote, check_times, parse_maturity, tenor_years

__all__ = [
    "CdsLegs", "CdsQuote", "Centre", "Constituent", "Constituents", "ContractDates", "CreditEvent", "Dates",
    "DiscountCurve", "FlatCurve", "HazardCurves", "IndexScaling", "Market", "Maturity", "Pool", "Roll", "Schedule",
    "Seasoning", "Unit", "average_recovery", "beyond_last_quote",
    "check_recovery", "check_times", "checked_curve_quotes", "cut", "dates_of",
    "equal_pool", "parse_maturity", "scale_to_index", "tenor_years",
]  # fmt: skip
