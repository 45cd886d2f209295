import pytest
import torch

from rsic_ros import RsicError
from rsic_ros.progress import silent
from rsic_ros.training.workspace import Workspace


def test_a_full_disk_is_one_message_and_the_stage_can_run_again(tmp_path):
    work, network = Workspace(tmp_path, 0, silent), torch.nn.Linear(2, 2)
    (tmp_path / 'partial.pt').symlink_to('/dev/full')
    with pytest.raises(RsicError, match=r'value.pt cannot be written: No space left'):
        work.fit('value', network, lambda report: None)
    assert not list(tmp_path.iterdir())
    work.fit('value', network, lambda report: None)
    work.fit('value', loaded := torch.nn.Linear(2, 2), pytest.fail)
    assert torch.equal(loaded.weight, network.weight)
