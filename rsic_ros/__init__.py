"""A risk-sensitive safety filter for ROS 2 robots (Lederer et al., 2023)."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rsic_ros import forwarding
from rsic_ros.errors import RsicError, RsicWarning

if TYPE_CHECKING:
    from rsic_ros.core.decision import Decision, Reason
    from rsic_ros.core.filter import SafetyFilter
    from rsic_ros.core.settings import Budget

# ONNX Runtime otherwise reports to its maker over the network, which a robot must not do unasked.
# It reads this variable once, as it loads.
os.environ.setdefault('ORT_DISABLE_TELEMETRY', '1')

forwarding.install()

__version__ = '0.2.0'
__all__ = ['Budget', 'Decision', 'Reason', 'RsicError', 'RsicWarning', 'SafetyFilter']
_HOMES = {
    'Budget': 'settings',
    'Decision': 'decision',
    'Reason': 'decision',
    'SafetyFilter': 'filter',
}


def __getattr__(name: str) -> Any:
    """Load the core on first use, so that a node can catch signals before NumPy loads."""
    if name not in _HOMES:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(import_module(f'rsic_ros.core.{_HOMES[name]}'), name)
