"""The benchmark of what learning adds. Its times are its own business."""

from rsic_ros.bench.learning import COLUMNS, bench_learning
from rsic_ros.evaluation.tables import markdown


def test_it_times_each_robot_with_learning_and_without():
    rows = bench_learning(4)
    assert all(row['step_ms'] > 0 and row['fixed_observe_ms'] > 0 for row in rows)
    assert 'the same with no log' in markdown(rows, COLUMNS)
