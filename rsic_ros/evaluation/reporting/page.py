"""The training report: one self-contained HTML file, and its verdict as plain text."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from rsic_ros.arrays import Array
from rsic_ros.core.body.body import Body
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.driving import wording
from rsic_ros.evaluation.reporting import cover, plots
from rsic_ros.evaluation.reporting.attacked import Attacked
from rsic_ros.evaluation.reporting.driven import Driven
from rsic_ros.evaluation.reporting.findings import Decisions, Predictions, thinned, verdict
from rsic_ros.evaluation.reporting.style import drawing
from rsic_ros.evaluation.reporting.tracks import track_of_log, track_of_runs
from rsic_ros.evaluation.tables import cells
from rsic_ros.logs.checks import coverage
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import STATES, Model
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.plant import Plant

REPORT = 'report.html'
UNJUDGED = 'Do not use this model yet: it has no verdict.'
SHOWN_STATES = 1500
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 900px; margin: 2em auto; padding: 0 1em;
       color: #222; background: white; overflow-wrap: anywhere }
section { border-left: 5px solid #2563a8; background: #f4f6f9; padding: .1em 1em }
table { border-collapse: collapse; margin: 1em 0; overflow-wrap: normal }
th, td { padding: .2em .8em; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
img { max-width: 100% }
</style>"""


@dataclass(frozen=True)
class Report:
    """What training says about the model that it made."""

    html: str
    verdict: str


def save_and_judge(
    model: Model,
    folder: Path,
    training: Transitions,
    held_out: Transitions,
    plant: Plant | None = None,
    progress: Progress = silent,
) -> Report:
    """Save the model, and then its report. Until that is done, the report says so."""
    advice = 'Training ended before it was judged. Run the same command again to finish.'
    waiting = '\n'.join([*_opening(model, UNJUDGED, [advice]), '</body></html>\n'])
    model.save(folder, beside={REPORT: waiting.encode()})
    progress(f'Saved {folder}; judging it', 1, 1)
    try:
        report = render_report(model, training, held_out, plant, progress)
    except RsicError as error:
        raise RsicError(f'{folder} is saved, but has no verdict: do not use it. {error}') from None
    model.save(folder, beside={REPORT: report.html.encode()})
    return report


def render_report(
    model: Model,
    training: Transitions,
    held_out: Transitions,
    plant: Plant | None = None,
    progress: Progress = silent,
) -> Report:
    """Judge a model by the `held_out` ticks, and by driving it on `plant` or in its ensemble."""
    if not len(training) or not len(held_out):
        raise RsicError('A report needs both training and held-out transitions')
    predictions, decisions = Predictions.of(model, held_out), Decisions.of(model, held_out)
    data = Transitions.join([training, held_out])
    limited = bool(model.description.constraints)
    driven = Driven.of(model, data, plant, progress) if limited else None
    attacked = Attacked.of(model, data, plant, progress)
    headline, findings = verdict(model, data, predictions, decisions, driven, attacked)
    progress('Drawing the report', 0, 1)
    manifest = model.manifest
    with drawing():
        parts = [
            *_opening(model, headline, findings),
            _tag(
                'p',
                f'Learned from {len(training):,} transitions of {model.description.period:g} s; '
                f'{len(held_out):,} more were held out. beta {manifest.beta:.4g}, xi '
                f'{manifest.xi:.4g}, xi_bar {manifest.xi_bar:.4g}, delta {decisions.delta:.2g}. '
                'This filter is no certified safety device.',
            ),
            *(_runs(driven) if driven else ()),
            *_motion(model, data, attacked.paths + (driven.paths if driven else [])),
            *(_cover(Body(model), data) if model.description.collisions else ()),
            *_prediction(model, predictions),
            *([*_limits(model, training), *_interventions(decisions)] if limited else ()),
            '</body></html>\n',
        ]
    progress('Drawing the report', 1, 1)
    return Report('\n'.join(parts), '\n'.join([headline, *(f'- {line}' for line in findings)]))


def _opening(model: Model, headline: str, findings: Sequence[str]) -> list[str]:
    title = f'Safety filter for {model.description.name}'
    return [
        f'{_HEAD}{_tag("title", title)}</head><body>{_tag("h1", title)}',
        f'<section>{_tag("h2", headline)}<ul>',
        *(_tag('li', finding) for finding in findings),
        '</ul></section>',
    ]


def _runs(driven: Driven) -> list[str]:
    rows, columns = wording.table(driven.rows())
    return [
        _tag('h2', 'Runs against hostile nominals'),
        _tag(
            'p',
            f"The filter drove in {driven.plant}, behind the node's supervisor, on seeds that "
            f'training did not use. {driven.gaps.share:.1%} of the ticks lay outside the data. '
            'Standing still is safe, so read the span and the share passed beside the violations.',
        ),
        _table(list(columns), cells(rows, columns)),
        *(_tag('p', f'They went where the data lack {gap}.') for gap in driven.gaps.regions),
    ]


def _motion(model: Model, data: Transitions, paths: Sequence[Array]) -> list[str]:
    fields = model.memory.fields
    log, runs = track_of_log(data, fields), track_of_runs(paths, fields)
    return [
        _tag('h2', 'Each limited field against its rate'),
        _tag(
            'p',
            'Grey: the data. Blue: the runs behind the filter. Red: past a limit on that field '
            'alone. Blue should curve to a rate of 0 before it reaches red. Where blue is much '
            'faster than any grey, the model is guessing. In a field that the dynamics ignore, '
            'the data are moved to where the runs were.',
        ),
        _image(plots.rates(model, log, runs), 'Each limited field against its rate'),
    ]


def _cover(body: Body, data: Transitions) -> list[str]:
    return [
        _tag('h2', 'The cover of the links'),
        _image(cover.picture(body, data.states[0]), 'The cover in a recorded pose'),
        _table(cover.COLUMNS, cover.rows(body)),
        *(_tag('p', sentence) for sentence in cover.sentences(body)),
    ]


def _prediction(model: Model, found: Predictions) -> list[str]:
    columns = (found.error, found.change, found.within(1), found.within(2), found.within(3))
    return [
        _tag('h2', 'Prediction error and calibration'),
        _tag(
            'p',
            f"One tick ahead, on {len(found.states):,} held-out ticks, in each field's own unit. "
            'The error should be well under the change. An honest model has about 68%, 95% and '
            '99.7% of its errors within 1, 2 and 3 predicted deviations; more is cautious.',
        ),
        _table(
            ('Field', 'RMS error', 'RMS change', 'Within 1', 'Within 2', 'Within 3'),
            (
                (name, f'{error:.3g}', f'{change:.3g}', *(f'{share:.1%}' for share in shares))
                for name, error, change, *shares in zip(
                    model.description.state_names, *columns, strict=True
                )
            ),
        ),
        _image(plots.calibration(model, found), 'Calibration of each field'),
        _tag('p', 'Above the dashed line the model is surprised more often than it promises.'),
    ]


def _limits(model: Model, training: Transitions) -> list[str]:
    need = 'The filter works near the limits (amber), so that is where it needs data.'
    shown = model.whole(thinned(training, SHOWN_STATES).states)
    if free := model.manifest.free_fields:
        need += f' That is not so for limits on {", ".join(free)}: the dynamics ignore them.'
        # The log may come from anywhere, and the model's own sample lies around the limits.
        shown = model.states()[:SHOWN_STATES] if STATES in model.files else shown
    return [
        _tag('h2', 'Coverage of the limits'),
        _tag('p', need),
        _table(
            ('Limit', 'Near means within', 'States near', 'States past', 'Least distance inside'),
            (
                (c.limit, f'{c.band:.3g}', f'{c.near:,}', f'{c.beyond:,}', f'{c.closest:.3g}')
                for c in coverage(model.description, training.states)
            ),
        ),
        _image(plots.limit_coverage(model, training.states), 'States around each limit'),
        _tag('h2', 'Slices of the safe set'),
        _tag(
            'p',
            'Blue: the filter lets the robot be there (V is at most xi). Amber: within the limits, '
            'but too close for it. Red: past a limit. Dots are states that training saw; far '
            'from them the colours are a guess. Other fields are at their mean, or follow a clear '
            'linear trend.',
        ),
        _image(plots.slices(model, shown), 'The safe set'),
    ]


def _interventions(found: Decisions) -> list[str]:
    rows = (
        ('Commands changed, inside the safe set', found.admitted_interventions, found.admitted),
        ('Commands changed, anywhere', found.interventions, found.ticks),
        ('No safe command found, inside the safe set', found.admitted_infeasible, found.admitted),
        ('Passed commands that led out of the safe set', found.escapes, found.passed),
    )
    return [
        _tag('h2', 'Expected interventions'),
        _tag(
            'p',
            'The held-out commands, offered to the filter in their recorded states. The first row '
            'is the share to expect of a controller that behaves as the recorded one did; one that '
            'keeps pressing against a limit will see more.',
        ),
        _table(
            ('', 'Ticks', 'Of', 'Share'),
            ((name, f'{n:,}', f'{of:,}', f'{n / of:.1%}' if of else '') for name, n, of in rows),
        ),
    ]


def _tag(name: str, text: str) -> str:
    """Return an element. All text reaches the page through here, so all of it is escaped."""
    return f'<{name}>{escape(text)}</{name}>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[_tag('th', cell) for cell in header]]
    lines += [[_tag('td', cell) for cell in row] for row in rows]
    return '<table>' + '\n'.join(f'<tr>{"".join(line)}</tr>' for line in lines) + '</table>'


def _image(png: bytes, meaning: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(meaning)}" src="data:image/png;base64,{data}">'
