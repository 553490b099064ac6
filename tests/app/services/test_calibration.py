"""The spec that the service builds for each calibration in the registry."""

import pickle
from dataclasses import FrozenInstanceError, replace

import pytest

from app.schemas.calibration.registry import CALIBRATIONS
from app.services.calibration import calibrate, live_spec
from tests.support.jobs import new_context


def model_values(found):
    return [each.model_value for each in found.fit.quotes]


@pytest.mark.parametrize("kind", CALIBRATIONS)
def test_a_pickled_spec_calibrates_as_the_route_does(kind):
    request = CALIBRATIONS[kind](**next(iter(CALIBRATIONS[kind].route_examples.values())))
    spec = live_spec(request.completed(), new_context())
    copy = pickle.loads(pickle.dumps(spec))
    assert model_values(copy.calibrate()) == pytest.approx(model_values(calibrate(request, new_context())), rel=1e-9)


def test_a_spec_is_immutable_and_one_with_other_quotes_has_its_own_baseline():
    target = {"kind": "quotes", "quotes": [{"kind": "index", "maturity": "1Y", "spread_bp": 100}]}
    market = {"pool": {"names": 5, "recovery": 0.4}, "discount": {"rate": 0.03}}
    spec = live_spec(CALIBRATIONS["local_intensity"](**market, target=target).completed(), new_context())
    assert spec.baseline is spec.baseline
    wider = replace(spec, quotes=(replace(spec.quotes[0], value=120),))
    assert model_values(spec.baseline) + model_values(wider.baseline) == pytest.approx([100, 120], abs=0.1)
    with pytest.raises(FrozenInstanceError):
        spec.quotes = wider.quotes
