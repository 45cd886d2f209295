from itertools import count

from rsic_ros.cli.progress_log import logged


def test_a_log_file_gets_a_line_every_few_seconds(capsys):
    heard = []
    report = logged(lambda *call: heard.append(call), clock=count().__next__)
    for done in range(1, 13):
        report('value', done, 12)
    assert len(heard) == 12
    lines = capsys.readouterr().err.splitlines()
    assert lines == ['value: 5 of 12, after 5 s', 'value: 10 of 12, after 10 s']
