"""The node's file of what the filter has learned, and the service that writes it."""

from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.estimators import saved
from rsic_ros.nodes.parameters import Parameters


class Learned:
    """Each activation starts from what was saved last, if anything was."""

    def __init__(self, node: Node, parameters: Parameters, guard: SafetyFilter) -> None:
        """Read the file now, so that a damaged one keeps the node from starting."""
        meaning = "Where ~/save_learned writes; left empty, learned.npz in the model's folder."
        self._path = saved.place_of(
            guard.model, parameters.fixed('learned_file', '', meaning) or None
        )
        self._guard, self._evidence = guard, None
        if self._path.exists():
            self._evidence = saved.read(guard.learner, self._path)
            node.get_logger().info(f'Starting from what was learned in {self._path}')
        node.create_service(Trigger, '~/save_learned', self._on_save)

    def restore(self) -> None:
        """Hand it to a filter that was just reset."""
        if self._guard.settings.learn:
            self._guard.learner.reset(self._evidence)

    def _on_save(self, request: Any, response: Any) -> Any:
        self._guard.save_learned(self._path)
        self._evidence = self._guard.learner.evidence
        response.success, response.message = True, f'Saved in {self._path}'
        return response
