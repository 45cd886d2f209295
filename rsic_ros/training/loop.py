"""The one loop of training: collect, then the dynamics, the backup and the value."""

from collections.abc import Sequence
from itertools import pairwise

from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description
from rsic_ros.training.collecting.sources import Round
from rsic_ros.training.learner import Learner
from rsic_ros.training.plan import SMALL_STATE
from rsic_ros.training.workspace import Workspace

DYNAMICS_STEPS = (2000, 12_000)
"""The least and the most gradient steps of a fit of the ensemble."""
LARGE = 3
"""A robot with many fields gets so many times the least in its last fit."""
FIRST_ROWS, DRAFT_ROWS, LAST_ROWS = 8, 150, 40
"""The transitions that earn a step: in the only fit, in one before a round, and after the last."""
DRAFT_BACKUP, FULL_BACKUP = 8000, 16_000
"""The ticks of rollouts that the backup learns on, before a round and at the end."""
DRAFT_VALUE, FULL_VALUE = (1500, 50_000, 1), (5000, 200_000, 4)
"""The value's gradient steps, rollouts and passes over its holes, likewise."""
STOPPING_VALUE = (3000, 60_000, 0)
"""The same at the end, for the stop command, whose value has no cliffs and so no holes."""


def learn(
    description: Description,
    data: Transitions,
    rounds: Sequence[Round],
    work: Workspace,
    joints: Sequence[int | None] = (),
) -> Learner:
    """Learn from the first data, and go on after each of the rounds that has something to add."""
    learner = Learner(description, data, work, joints)

    def learn_dynamics(stage: str, rows_a_step: int) -> None:
        least, most = DYNAMICS_STEPS
        if rows_a_step != DRAFT_ROWS and len(description.state_names) > SMALL_STATE:
            least *= LARGE
        learner.learn_dynamics(stage, min(max(len(learner.training) // rows_a_step, least), most))

    goes_on = description.constraints and any(each.real for each in rounds)
    learn_dynamics('dynamics', DRAFT_ROWS if goes_on else FIRST_ROWS)
    if not description.constraints:
        learner.only_stop()
        return learner
    learner.choose_backup()
    if learner.stops:
        rounds = [each for each in rounds if each.real and each.filtered]
    for done, coming in pairwise([None, *rounds, None]):
        stage = f'{done.name}: ' if done else ''
        if done is not None:
            learner.collect(done)
            if done.real:
                learn_dynamics(f'{stage}dynamics', DRAFT_ROWS if coming else LAST_ROWS)
        learner.learn_backup(f'{stage}backup', DRAFT_BACKUP if coming else FULL_BACKUP)
        if coming is None:
            learner.learn_value(f'{stage}value', *(STOPPING_VALUE if learner.stops else FULL_VALUE))
        elif coming.filtered:
            learner.learn_value(f'{stage}value', *DRAFT_VALUE)
    return learner
