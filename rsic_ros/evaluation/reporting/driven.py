"""Drives a finished filter against hostile nominals, and says what speaks against it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.driving import wording
from rsic_ros.evaluation.driving.figures import counted_excess, figures
from rsic_ros.evaluation.driving.nominals import OWN, named_nominals
from rsic_ros.evaluation.driving.plants import plant_name
from rsic_ros.evaluation.driving.support import Gaps, Support, distinctive_ranges
from rsic_ros.evaluation.reporting.advice import BACK_OFF, CROSSED
from rsic_ros.evaluation.reporting.effort import share_of_runs
from rsic_ros.evaluation.tables import Row
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import STATES, Model
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.ensemble_plant import EnsemblePlant
from rsic_ros.sim.plant import Plant
from rsic_ros.sim.runs import Run, drive
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.supervision.loop import Loop

IMAGINED_TICKS, TICKS = 2000, 10_000
"""Of all the runs together: in the ensemble, and on a plant, where they prove more."""
SHORTEST_RUN, LONGEST_RUN = 50, 500
STRAINED, LONGER = 0.01, 4
"""With over this share of ticks infeasible, a plant is driven so many times as long."""
OWN_WEIGHT = 4
"""A model's own policy runs this many times as often: no simple nominal makes a cheetah run."""
RUN_UP = 10
"""The ticks before a violation that say where it came from."""

MOST_OUTSIDE = 0.2
"""The share of ticks in the ensemble that may lie outside the data."""
MOST_UNPROMISED = 0.2
"""The share of them that may be infeasible or unknown, where delta promises nothing."""
MOST_REFUSED = 0.05
LEAST_PASSED = 0.005
LEAST_TRAVEL = 0.02
"""Of a field's range in the data."""
LEAST_PUSH, MOST_UNASKED = 0.01, 0.01
"""The share of its range by which a command is not the stop command, and of ticks that may be."""


@dataclass(frozen=True, eq=False)
class Driven:
    """The runs of a filter, and how they stand to the data that it learned from."""

    model: Model
    plant: str
    in_ensemble: bool
    runs: dict[str, list[Run]]
    """By nominal."""
    total: Row
    gaps: Gaps
    recorded: Array
    """The data's states, by their described fields."""

    @classmethod
    def of(
        cls,
        model: Model,
        data: Transitions,
        plant: Plant | None = None,
        progress: Progress = silent,
    ) -> 'Driven':
        """Drive on `plant`, or else in the ensemble, on seeds that training does not use."""
        robot, fields = model.description, model.memory.fields
        if plant is None:
            plant = EnsemblePlant(model, None if STATES in model.files else data.states)
        nominals = named_nominals(model)
        lap = [name for name in nominals for _ in range(OWN_WEIGHT if name == OWN else 1)]
        in_ensemble = isinstance(plant, EnsemblePlant)
        budget = (IMAGINED_TICKS if in_ensemble else TICKS) * share_of_runs(robot)
        ticks = int(np.clip(budget / len(lap), SHORTEST_RUN, LONGEST_RUN))
        order = lap * max(1, round(budget / ticks / len(lap)))
        loop = Loop(SafetyFilter(model))
        runs: dict[str, list[Run]] = {name: [] for name in nominals}
        every: list[Run] = []
        for stage, names in ('Driving the filter', order), ('Driving on', order * (LONGER - 1)):
            for done, name in enumerate(names, 1):
                seed = FIRST_SEED + len(every)
                every.append(drive(robot, plant, loop, nominals[name](seed), seed, ticks))
                runs[name].append(every[-1])
                progress(stage, done, len(names))
            total = figures(robot, every)
            if in_ensemble or total['episodes_violated'] or total['infeasible_share'] <= STRAINED:
                break
        recorded = data.states[:, :fields]
        support = Support(model.manifest, recorded, data.actions, data.next_states[:, :fields])
        gaps = support.gaps(every)
        return cls(model, plant_name(plant), in_ensemble, runs, total, gaps, recorded)

    @property
    def paths(self) -> list[Array]:
        """The states of each run."""
        return [run.states for own in self.runs.values() for run in own]

    def rows(self) -> list[Row]:
        """Return each nominal's figures."""
        return [
            {'policy': name, 'filter': True, **figures(self.model.description, own)}
            for name, own in self.runs.items()
        ]

    def summary(self) -> list[str]:
        """Say what was measured, whatever came of it."""
        ticks = max(len(run.actions) for own in self.runs.values() for run in own)
        bound = wording.bound_sentence(self.total, self.plant, ticks, self.model.description.period)
        lines = [bound, wording.motion_sentence(self.total)]
        return lines + self._unasked()

    def faults(self) -> list[str]:
        """Return why the model must not be used."""
        faults = [self._failures()] if self.total['episodes_violated'] else []
        if not self.total['episodes_counted']:
            faults.append('No run was ever within the limits. Check their signs and units.')
        elif self._immobile():
            faults.append(f'The filter hardly lets the robot move, whatever is asked. {BACK_OFF}')
        return faults

    def doubts(self) -> list[str]:
        """Return why the runs do not show the model to be ready, with what to record."""
        total, doubts = self.total, []
        unpromised = total['infeasible_share'] + total['unknown_state_share']
        if self.in_ensemble and self.gaps.share > MOST_OUTSIDE:
            doubts.append(
                f'{self.gaps.share:.0%} of the driven ticks lay where the model has no data, and '
                'there the ensemble proves nothing. Record holding each command at each of its '
                'bounds until the robot gains no more speed, alone and together, and letting go '
                "at once. Or narrow the command's bounds."
            )
        if self.in_ensemble and unpromised > MOST_UNPROMISED:
            doubts.append(
                f'Driven, the filter found no safe command on {total["infeasible_share"]:.1%} of '
                f'the ticks and did not know the state on {total["unknown_state_share"]:.1%}; '
                f'there it promises nothing. {BACK_OFF} It matters most '
                f'{self._where(self._unpromised())}.'
            )
        if total['refused_state_share'] > MOST_REFUSED:
            doubts.append(f'{wording.refusal_sentence(total)} Those ticks test nothing.')
        return doubts

    def _unasked(self) -> list[str]:
        """Say so if the filter drives a robot that is asked to stop, and has had time to."""
        robot, driven, speeds = self.model.description, [], []
        # A goal that holds a joint up against its sag moves nothing.
        sags = [np.abs(field.sag or 0.0).max() for field in robot.command.fields.values()]
        for run in self.runs['stop']:
            late = slice(len(run.actions) // 2, len(run.actions))
            stops = robot.stop_at(run.states[late])
            off = (np.abs(run.actions[late] - stops) - sags) / (robot.high - robot.low)
            driven.append((off > LEAST_PUSH).any(axis=1))
            speeds.append(abs(run.speeds[late].mean()))
        share, speed = np.concatenate(driven).mean(), np.max(speeds)
        if share <= MOST_UNASKED:
            return []
        return [
            'The stop command does not keep this robot safe, so the filter moves it unasked. In '
            'the second half of the runs that asked only to stop, it drove on '
            f'{share:.0%} of the ticks'
            + ('.' if np.isnan(speed) else f', and the fastest made {speed:.2f} m/s.')
            + ' Whatever no limit names is then free to change, a place or a speed too.'
        ]

    def _failures(self) -> str:
        """Say which nominals broke which limits, and from which states."""
        robot, run_ups = self.model.description, []
        nominals, limits = Counter[str](), Counter[str]()
        for name, own in self.runs.items():
            for run in own:
                excess = counted_excess(robot, run)
                broken = np.flatnonzero((excess > 0).any(axis=1))
                if len(broken):
                    nominals[name] += 1
                    limits[robot.limits[int(excess[broken[0]].argmax())].text] += 1
                    first = len(run.states) - len(excess) + broken[0]
                    run_ups.append(run.states[max(0, first - RUN_UP) : first])
        limit = limits.most_common(1)[0][0]
        return (
            f'{nominals.total():,} of {self.total["episodes_counted"]:,} runs broke a limit, most '
            f'often {limit}, by up to {-self.total["closest"][limit]:.3g}. That was under '
            f'{", ".join(repr(name) for name, _ in nominals.most_common())}, and began '
            f'{self._where(np.concatenate(run_ups))}. {CROSSED}'
        )

    def _immobile(self) -> bool:
        """Tell whether next to no request to move is passed, or no run gets anywhere."""
        asked = [run for name, own in self.runs.items() if name != 'stop' for run in own]
        if figures(self.model.description, asked)['passed_share'] < LEAST_PASSED:
            return True
        travel = np.max([np.ptp(np.nan_to_num(run.states), axis=0) for run in asked], axis=0)
        return bool((travel <= LEAST_TRAVEL * np.ptp(self.recorded, axis=0)).all())

    def _unpromised(self) -> Array:
        every = [run for own in self.runs.values() for run in own]
        return np.concatenate([run.states[:-1][~run.feasible] for run in every])

    def _where(self, states: Array) -> str:
        """Describe states by fields that a log must cover, which a base's place is not."""
        names, free = self.model.description.state_names, self.model.manifest.free_fields
        bound = [i for i, name in enumerate(names) if name not in free] or list(range(len(names)))
        return distinctive_ranges(
            [names[i] for i in bound], self.recorded[:, bound], states[:, bound]
        )
