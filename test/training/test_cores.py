"""Work that is spread over the cores."""

import os

import pytest
import torch

from rsic_ros import RsicError
from rsic_ros.training.cores import on_cores


def draws(jobs, monkeypatch):
    monkeypatch.setenv('RSIC_JOBS', jobs)
    torch.manual_seed(0)
    found = list(on_cores(lambda number: (number + torch.rand(2), os.getpid()), 5))
    values = torch.cat([*(values for values, _ in found), torch.rand(1)])
    return values.tolist(), {process for _, process in found}


def test_other_processes_draw_what_this_one_would(monkeypatch):
    (alone, own), (shared, others) = draws('1', monkeypatch), draws('3', monkeypatch)
    assert alone == shared
    assert len({value % 1 for value in alone}) == 11
    assert own == {os.getpid()}
    assert others.isdisjoint(own)


def refuse(number):
    raise RsicError('No such plant')


@pytest.mark.parametrize(
    ('jobs', 'job', 'words'),
    [('2', refuse, 'No such plant'), ('2', os._exit, 'was killed'), ('0', int, 'whole number')],
)
def test_a_fault_is_named(jobs, job, words, monkeypatch):
    monkeypatch.setenv('RSIC_JOBS', jobs)
    with pytest.raises(RsicError, match=words):
        list(on_cores(job, 2))
