"""The two model interfaces, and one module for each model."""

from engine.models.capabilities import (
    BaseCorrelations,
    Baskets,
    BirthChain,
    Copula,
    EqualNames,
    HiddenRegime,
    ListedStates,
    Members,
    NameCurves,
    RemovableNames,
    ScalableIntensities,
    SpreadLevel,
    SubPools,
    as_markov,
    has,
    members_in,
    need,
)
from engine.models.interfaces import Distribution, ExactValues, LossModel, MarkovModel, State, leg_values
from engine.models.names import Names
from engine.models.origin import Origin

__all__ = [
    "BaseCorrelations", "Baskets", "BirthChain", "Copula", "Distribution", "EqualNames", "ExactValues", "HiddenRegime",
    "ListedStates", "LossModel", "MarkovModel", "Members", "NameCurves", "Names", "Origin",
    "RemovableNames", "ScalableIntensities", "SpreadLevel", "State", "SubPools", "as_markov", "has", "leg_values",
    "members_in", "need",
]  # fmt: skip
