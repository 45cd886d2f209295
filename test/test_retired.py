"""What the filter no longer uses still works, when called as release 0.1.0 was."""

from pathlib import Path

import numpy as np
import pytest
import torch
from plants import cart_data, cart_description
from rsic_ros.core.cost import Cost
from rsic_ros.core.fused import FusedRisk
from rsic_ros.core.manifest import Manifest
from rsic_ros.core.model import RISK, Model
from rsic_ros.training.defaults import choose_xi
from rsic_ros.training.export import export
from rsic_ros.training.fusion import fuse
from rsic_ros.training.value import Outcomes

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.core.dynamics import EnsembleDynamics
from rsic_ros.training.features import Features
from rsic_ros.training.networks import Backup, Ensemble, Value

OLD_ROVER = Path(__file__).parent / 'data' / 'format1' / 'rover'


@pytest.fixture
def parts():
    torch.manual_seed(0)
    robot, data = cart_description(), cart_data(count=50)
    cost = Cost(scales=(0.7,) * len(robot.limits))
    features = Features.fitted(robot, data.states, [1], limits=False)
    ensemble, value = (
        Ensemble(robot, features, 3, (20, 7)),
        Value(robot, features, (8,), cost, 'peak'),
    )
    files = export(ensemble, value, Backup(robot, features, (8,)), data.states, data.actions)
    manifest = Manifest(description=robot, gamma=0.9, cost=cost, xi_bar=1.0, beta=5.0, xi=0.8)
    return Model(manifest, files), ensemble, value, data.states, data.actions


def test_fusing_adds_a_graph_that_agrees_or_refuses(parts):
    fused = fuse(*parts)
    assert RISK in fused.files
    assert fused.risk_network.session.get_outputs()[0].name == 'risk'
    other = fused.manifest.changed(cost=fused.manifest.cost.model_copy(update={'c_hat': 2.0}))
    assert Model(other, fused.files).risk_network is None
    parts[2].level += 3.0
    with pytest.raises(RsicError, match=r'risk\.onnx gives a risk of'):
        fuse(*parts)


def test_a_fused_risk_is_what_the_released_graph_gives():
    model, rng = Model.load(OLD_ROVER), np.random.default_rng(0)
    dynamics, actions = EnsembleDynamics(model, 100, rng), rng.uniform(-0.5, 0.5, (4, 2))
    risks = FusedRisk(model.risk_network, dynamics, actions.shape)
    state = model.states()[SafetyFilter(model).value(model.states()).argmax()]
    dynamics.begin(state, actions[:0], np.ones_like(state), rng)
    risks.begin(20.0)
    noise, carried = dynamics.noise.swapaxes(0, 1)[:, None], np.zeros((model.members, model.size))
    inputs = ([state] * 4, actions, noise, carried, [20.0])
    (wanted,) = model.risk_network(*(np.array(each, np.float32) for each in inputs))
    assert risks(actions) == pytest.approx(wanted, rel=1e-4)


def test_xi_lies_below_the_limit_by_what_the_value_underrates(parts):
    value, starts = parts[2], torch.zeros(200, 2)
    starts[:, 0] = torch.linspace(-1, 1, 200)
    value.level -= 10.0
    with torch.no_grad():
        fresh = Outcomes(starts, value(starts) + 0.2, starts)
    assert choose_xi(value, fresh) == pytest.approx(0.8)
