"""The benchmark of the Gymnasium wrapper. Its times are its own business."""

from rsic_ros.bench.wrapper import COLUMNS, bench_wrapper
from rsic_ros.evaluation.tables import markdown


def test_it_times_steps_on_which_the_filter_has_work_to_do():
    row = bench_wrapper(40)
    assert 0 < row['passed_share'] < 1
    assert row['ratio'] == row['wrapped_ms'] / row['bare_ms']
    assert 'Times as long' in markdown([row], COLUMNS)
