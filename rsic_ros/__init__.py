"""A risk-sensitive safety filter for ROS 2 robots (Lederer et al., 2023)."""

from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget
from rsic_ros.errors import RsicError, RsicWarning

__version__ = '0.1.0'
__all__ = ['Budget', 'Decision', 'Reason', 'RsicError', 'RsicWarning', 'SafetyFilter']
