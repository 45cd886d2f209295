"""Release 0.1.0's choice of xi. Training now uses `survey_edge`."""

import math

import numpy as np
import torch

from rsic_ros.training.networks import Value
from rsic_ros.training.values.fitting import Outcomes

MARGINS = (0.05, 0.4)
"""The least and the most by which xi lies below xi_bar, as shares of it."""
COVERED = 0.999


@torch.no_grad()
def choose_xi(value: Value, fresh: Outcomes) -> float:
    """Keep xi below xi_bar by what the value still underrates, near the limit, on new rollouts."""
    c_hat, rated = value.cost.c_hat, value(fresh.starts)
    if value.form == 'sum':
        return 0.5 * c_hat
    close = (rated > 0.7 * c_hat) & (rated <= c_hat)
    shortfall = (fresh.futures - rated)[close]
    margin = float(shortfall.quantile(COVERED)) / c_hat if len(shortfall) else math.inf
    return round(c_hat * (1 - float(np.clip(margin, *MARGINS))), 6)
