"""Settles a robot's frame before anything is learned in it: from its description, then its data."""

import json
from dataclasses import replace

from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.memory import Trace
from rsic_ros.robot.description import Description
from rsic_ros.robot.invariant import Invariant
from rsic_ros.training.dynamics.frame import Frame
from rsic_ros.training.dynamics.invariance import find_pose, find_sliding, pose_holds
from rsic_ros.training.dynamics.memory import choose_memory
from rsic_ros.training.plan import find_angles
from rsic_ros.training.trial import Trials
from rsic_ros.training.workspace import Report, Workspace

STAGE = 'memory and invariance'


def settle_frame(
    description: Description, data: Transitions, work: Workspace
) -> tuple[Frame, tuple[str, ...]]:
    """Find the frame as a stage of training, or load what an earlier run of it left."""
    path = work.folder / 'frame.json'
    if not path.exists():
        work.begin(STAGE)
        frame, findings = find_frame(description, data, work.reporter(STAGE))
        traces = [trace.model_dump() for trace in frame.traces]
        text = json.dumps([frame.angles, traces, frame.sliding, frame.pose, findings])
        work.keep(path, lambda partial: partial.write_text(text))
    angles, traces, sliding, pose, findings = json.loads(path.read_text())
    remembered = tuple(Trace(**trace) for trace in traces)
    frame = Frame(description, tuple(angles), remembered, tuple(sliding), pose and tuple(pose))
    return frame, tuple(findings)


def find_frame(
    description: Description, data: Transitions, report: Report
) -> tuple[Frame, tuple[str, ...]]:
    """Return the frame, and sentences for the report on what it holds."""
    said = description.invariant or Invariant()
    if description.obstacles:  # One model serves every room.
        said = said.model_copy(update={'pose': description.obstacles.pose})
    frame = _described(description, said, find_angles(description, data))
    findings: list[str] = []
    # The built-in simulator reports its whole state.
    trials = None if description.training.simulator else Trials(data, frame.angles)
    if trials is not None and trials.telling:
        look_for_pose = said.pose is None and said.fields != ()
        if look_for_pose:
            frame = find_pose(trials, frame)
        if description.training.memory is not False:
            frame, findings = choose_memory(trials, frame, report)
        # Only now: without memory, any field may seem to matter by hinting at what is hidden.
        if look_for_pose and frame.pose and not pose_holds(trials, frame):
            frame = replace(frame, pose=None)
        if said.fields is None:
            frame = find_sliding(trials, frame)
    report(1, 1)
    return frame, (*findings, *_freedoms(frame, said))


def _described(description: Description, said: Invariant, angles: list[int]) -> Frame:
    index = description.state_names.index
    frame = Frame(description, tuple(angles), sliding=tuple(map(index, said.fields or ())))
    if said.pose is None:
        return frame
    x, y, yaw = map(index, said.pose.names)
    return replace(frame, angles=tuple(sorted({*angles, yaw})), pose=(x, y, yaw))


def _freedoms(frame: Frame, said: Invariant) -> list[str]:
    names, findings = frame.description.state_names, []
    undo = ' If that is not so at the limits, say `invariant: {fields: []}` in the description.'
    if frame.pose is not None:
        findings.append(
            f'By {"the description" if said.pose else "the data"}, the base moves alike wherever '
            f'it stands and whichever way it faces ({", ".join(names[i] for i in frame.pose)}), '
            f'so it serves {"all around the limits" if frame.placed else "in any room"}.'
            f'{"" if said.pose else undo}'
        )
    if sliding := [names[i] for i in frame.sliding if i not in (frame.pose or ())]:
        findings.append(
            f'By {"the description" if said.fields else "the data"}, the robot moves alike at any '
            f'{", ".join(sliding)}, so it was trained all around the limits.'
            f'{"" if said.fields else undo}'
        )
    return findings
