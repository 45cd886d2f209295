import numpy as np
import pytest
from plants import cart_description

from rsic_ros.model.network import Network
from rsic_ros.training.exporting.export import dynamics_graph
from rsic_ros.training.features import Features
from rsic_ros.training.networks import Ensemble


def test_a_huge_spread_is_exported_as_a_finite_one():
    ensemble = Ensemble(cart_description(), Features(2), 2, [4])
    ensemble.net.biases[-1].data[..., 2:] = 500.0
    network = Network(dynamics_graph(ensemble), 'dynamics')
    _, spread = network(np.zeros((1, 2), np.float32), np.zeros((1, 1), np.float32))
    assert spread == pytest.approx(80.0, abs=0.01)
