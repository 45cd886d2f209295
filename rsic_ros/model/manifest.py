"""manifest.json: all that a model folder says about itself."""

import json
from typing import Annotated, Any

from pydantic import Field, model_validator

from rsic_ros.errors import RsicError
from rsic_ros.model.cost import Cost
from rsic_ros.model.memory import Memory, Trace
from rsic_ros.robot.description import Description
from rsic_ros.robot.recipe import MAX_LOOKAHEAD, Positive, ValueForm
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.robot.yaml_file import decode_text

FORMAT_VERSION = 3
ORDER = 'field_order'
"""A list of the fields. Tools sort a JSON object's keys, which would shuffle a network's inputs."""
MARGINS = 'margins'
"""Written for whoever reads the file. It follows from the other keys, so it is never read back."""


class Provenance(Schema):
    """How the model was made."""

    command: str = ''
    seed: int | None = None
    versions: dict[str, str] = Field(default_factory=dict)


class Prior(Schema):
    """Of a base that had no log; see model/prior/."""

    brake: Positive
    """The weakest braking that its owner vouches for, in m/s^2."""
    beliefs: tuple[float, ...] = Field(min_length=24, max_length=24)
    """The fields that end its whole state, before it has been seen to move."""


class Manifest(Schema):
    """The numbers that go with the three networks."""

    format_version: int = FORMAT_VERSION
    description: Description
    gamma: float = Field(gt=0, le=1)
    cost: Cost
    value: ValueForm = 'sum'
    """Whether V is the discounted sum of future costs, or their peak."""
    xi_bar: Positive
    xi_bar_estimated: bool = False
    """True when xi_bar comes from a numerical search, and not from V >= c."""
    beta: Positive
    xi: float = Field(ge=0)
    lookahead: int = Field(default=0, ge=0, le=MAX_LOOKAHEAD)
    approach: float = Field(default=1.0, gt=0, le=1)
    settle: bool = False
    cushion: float = Field(default=0.0, ge=0)
    """How far below xi a gradual approach ends, so that noise does not lift the risk over it."""
    horizon: int | None = Field(default=None, ge=1, le=MAX_LOOKAHEAD)
    """The ticks in which the robot can be brought to rest; format 1 tells them by gamma."""
    angles: tuple[str, ...] = ()
    """The state fields that wrap at 2 pi."""
    surprise_levels: tuple[Positive, ...] | None = None
    """For each state field, the error in predicted spreads that 2% of held-out ticks exceeded."""
    files: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of each file."""
    made_by: Provenance = Provenance()
    free_fields: tuple[str, ...] = ()
    """The state fields that the dynamics do not depend on: the data need not cover them."""
    rebounds: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """By state field, the share of a tick's noise that the next takes back: a sensor's."""
    findings: tuple[str, ...] = ()
    """What training found out about the robot, as sentences for the report."""
    memory: tuple[Trace, ...] = ()
    """The fields that follow the described ones in the state that the networks take."""
    prior: Prior | None = None
    gusts: bool = False
    """Whether the robot wanders under its only backup, the stop command; see core/gusts.py."""

    @model_validator(mode='after')
    def _consistent(self) -> 'Manifest':
        names = self.description.state_names
        if len(self.cost.scales) != len(self.description.limits):
            raise ValueError('cost.scales must hold one number for each limit')
        if self.cost.overshoots is not None and len(self.cost.overshoots) != len(self.cost.scales):
            raise ValueError('cost.overshoots must hold one number for each limit')
        if self.xi_bar > self.cost.c_hat and not self.xi_bar_estimated:
            raise ValueError(
                f'xi_bar ({self.xi_bar}) is above c_hat ({self.cost.c_hat}), which V >= c does '
                'not support; such a value must be marked with xi_bar_estimated'
            )
        if self.surprise_levels is not None and len(self.surprise_levels) != len(names):
            raise ValueError('surprise_levels must hold one number for each state field')
        for key in ('angles', 'free_fields', 'rebounds'):
            if not set(getattr(self, key)) <= set(names):
                raise ValueError(f'{key} must be state fields: {", ".join(names)}')
        Memory(self.description, self.memory)
        for name in self.files:
            if '/' in name or '\\' in name or name in ('', '.', '..', 'manifest.json'):
                raise ValueError(f'files: {name!r} is not the name of a file beside the manifest')
        return self

    @property
    def settling_ticks(self) -> int:
        """The horizon, or else the one from which format 1 derived its gamma."""
        fading = 0.01 if self.value == 'peak' else 0.5
        return self.horizon or min(round(fading / max(1 - self.gamma, 1e-9)), 200)

    @property
    def stopping_ticks(self) -> int:
        """The length of a rollout of the stop command. A shorter one cannot show a drift."""
        return max(self.settling_ticks, 20)

    @property
    def margins(self) -> tuple[float, ...] | None:
        """How near the filter lets the robot come to each limit, in that limit's unit.

        Where the model is unsure, it keeps further off. A value that is no distance has none.
        """
        cost = self.cost
        if self.value == 'sum' or cost.shape == 'indicator' or not self.description.constraints:
            return None
        room = 1 - (self.xi - (self.approach < 1) * self.cushion) / cost.c_hat
        return tuple(cost.shifted([room * scale for scale in cost.scales]))

    @classmethod
    def parse(cls, raw: bytes, source: str) -> 'Manifest':
        """Read the bytes of a manifest.json."""
        try:
            given = json.loads(decode_text(raw, source))
        except (ValueError, RecursionError) as error:
            raise RsicError(f'{source} is damaged: it is not valid JSON ({error})') from None
        version = given.get('format_version') if isinstance(given, dict) else None
        if type(version) is not int or version < 1:
            raise RsicError(f'{source} is damaged: it has no valid format_version')
        if version > FORMAT_VERSION:
            raise RsicError(
                f'{source} has format version {version}, which is newer than this rsic_ros '
                f'reads ({FORMAT_VERSION}). Upgrade rsic_ros.'
            )
        order = given.pop(ORDER, None)
        given.pop(MARGINS, None)
        manifest = validate(cls, given, source)
        return manifest if order is None else manifest._ordered(order, source)

    def text(self) -> str:
        """Return the content of a manifest.json."""
        content = self.model_dump(mode='json', exclude_none=True)
        content['format_version'] = FORMAT_VERSION  # Its keys are today's, whatever it came from.
        content[ORDER] = self.description.field_names
        if self.margins:
            content[MARGINS] = [float(f'{margin:.3g}') for margin in self.margins]
        return json.dumps(content, indent=2, ensure_ascii=False) + '\n'

    def _ordered(self, order: Any, source: str) -> 'Manifest':
        """Return a copy whose description has its fields in this order."""
        robot = self.description.model_dump()
        rank = {str(name): i for i, name in enumerate(order)} if isinstance(order, list) else {}
        for part in (*robot['state'], robot['command']):
            names = sorted(part['fields'], key=lambda name: rank.get(name, -1))
            part['fields'] = {name: part['fields'][name] for name in names}
        manifest = self.changed(description=robot)
        if order != list(manifest.description.field_names):
            raise RsicError(
                f'{source} was altered: the fields of its description are not those of {ORDER}, '
                'for which the networks were trained'
            )
        return manifest

    def changed(self, **changes: Any) -> 'Manifest':
        """Return a checked copy with some keys replaced."""
        return validate(Manifest, {**dict(self), **changes}, 'the manifest')
