"""Decides how the backup learns, by gradients or by trial and error, and over how many ticks."""

import copy
from collections.abc import Callable

from rsic_ros.robot.description import Description
from rsic_ros.training import plan
from rsic_ros.training.backups.catching import foresight, learn_to_catch, share_kept
from rsic_ros.training.backups.gradients import fit_backup
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.workspace import Report, Workspace

LEAST_BACKUP_STEPS, LONG_HORIZON = 200, 80
"""A new backup gets so many steps or more. One that learns on, as many as on this horizon."""
LEAST_EFFORT = 0.02
"""A hastier backup never settles, and a longer horizon would only make every tick slow."""
TICKS_A_LESSON = 60
"""A lesson of trial and error takes about as long as gradients through so many ticks."""
RIVAL_TICKS, CLEAR_LEAD = 9000, 0.07
"""Trial and error gets so long to save this share of the starts more than gradients did."""


class Coach:
    """Follows gradients, until trial and error has once done clearly better."""

    def __init__(
        self,
        description: Description,
        value: Value,
        work: Workspace,
        world: Callable[[], Imagination],
    ) -> None:
        """`world` gives the ensemble as it stands."""
        self._robot, self._value, self._work, self._world = description, value, work, world
        self.catches = False
        """Whether the backup learns by trial and error."""
        self.rival_due = False
        """Whether trial and error has yet to be tried in this ensemble."""
        self._fresh = True
        self._defeats = self._pause = 0

    def teach(self, backup: Backup, stage: str, ticks: int, reach: int, horizon: int) -> int:
        """Train on about this many ticks of rollouts; return the horizon in which it settles."""
        if self.catches:
            self._catch(backup, stage, ticks, reach)
        else:
            self._fit(backup, stage, ticks, horizon)
            while (longer := self._lengthened(backup, stage, horizon)) > horizon:
                horizon = longer
                self._fit(backup, f'{stage} over {horizon} ticks', ticks, horizon)
            if self.rival_due and self._pause:
                self.rival_due, self._pause = False, self._pause - 1
            if self._value.form == 'peak' and self.rival_due:
                self.try_rival(backup, f'{stage} by trial', reach, horizon)
        while self.catches and (longer := self._lengthened(backup, stage, horizon)) > horizon:
            horizon = longer
        return horizon

    def try_rival(self, backup: Backup, stage: str, reach: int, horizon: int) -> None:
        """Train a copy by trial and error, and let it take over if it is clearly better.

        Each time that it is no better at all, it sits out one more fit of the ensemble.
        """
        ticks = max(plan.choose_span(self._robot, horizon), 2 * foresight(reach))

        def kept(policy: Backup) -> float:
            self._work.begin(f'{stage}: compared')
            return share_kept(policy, self._value, self._world(), ticks)

        self.rival_due = False
        to_beat, rival = kept(backup), copy.deepcopy(backup)
        if to_beat + CLEAR_LEAD < 1:
            self._catch(rival, stage, RIVAL_TICKS, reach)
            lead = kept(rival) - to_beat
            if lead > CLEAR_LEAD:
                backup.load_state_dict(rival.state_dict())
                self.catches = True
            elif lead <= 0:
                self._pause = self._defeats = self._defeats + 1

    def _lengthened(self, backup: Backup, stage: str, horizon: int) -> int:
        """Return the horizon, doubled if the backup does not settle in it."""
        fixed = self._value.form != 'peak' or self._robot.training.horizon
        if fixed or self._robot.training.effort < LEAST_EFFORT or horizon >= plan.LONGEST_GROWN:
            return horizon
        self._work.begin(f'{stage}: settled in {horizon}')
        if plan.settles(backup, self._value, self._world(), horizon):
            return horizon
        return min(2 * horizon, plan.LONGEST_GROWN)

    def _catch(self, backup: Backup, stage: str, ticks: int, reach: int) -> None:
        def train(report: Report) -> None:
            learn_to_catch(backup, self._value, self._world(), reach, count, report)

        count = plan.scaled(self._robot, ticks // TICKS_A_LESSON)
        self._work.fit(stage, backup, train)

    def _fit(self, backup: Backup, stage: str, ticks: int, horizon: int) -> None:
        def train(report: Report) -> None:
            fit_backup(backup, self._value, self._world(), gamma, horizon, steps, report, fresh)

        least = LEAST_BACKUP_STEPS if self._fresh else ticks // LONG_HORIZON
        steps = plan.scaled(self._robot, max(ticks // horizon, least))
        gamma = plan.choose_gamma(self._robot, plan.choose_span(self._robot, horizon))
        fresh, self._fresh = self._fresh, False
        self._work.fit(stage, backup, train)
