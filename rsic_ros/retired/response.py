"""A base's weak answer to its commands, by estimators/regression.py."""

from rsic_ros.arrays import Array
from rsic_ros.core.obstacles.avoidance import Avoidance
from rsic_ros.estimators.learner import Learner, Lesson
from rsic_ros.estimators.regression import Regression
from rsic_ros.model.model import Model


class Response:
    """Tells by how much a base's way to stop has grown."""

    def __init__(self, model: Model, pose: list[int], learner: Learner | None = None) -> None:
        """Watch with a learner of its own, unless one is given. The model knows its pose."""
        self._learner = learner or Regression(model)

    @property
    def stretch(self) -> float:
        """The factor on the way and the time that the base takes to stop."""
        return self._learner.stretch

    def reset(self) -> None:
        """Trust the model."""
        self._learner.reset()

    def observe(self, state: Array, action: Array, after: Array) -> None:
        """Take in one transition from a whole state."""
        model = self._learner.model
        means, spreads = (part[:, 0] for part in model.predict(state[None], action[None]))
        after = model.memory.follow(state, action, after[: model.memory.fields])
        self._learner.observe(Lesson(state, action, after, means, spreads, 1 + 0 * state))


def _response(avoidance: Avoidance) -> Response:
    return Response(avoidance.learner.model, avoidance.base.pose, avoidance.learner)


response = property(_response)
"""`avoidance.response`."""
