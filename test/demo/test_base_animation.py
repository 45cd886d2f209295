import pytest
from PIL import Image

from rsic_ros import RsicError
from rsic_ros.demo.base_animation import animate


def test_only_the_base_with_no_filter_crashes(tmp_path):
    without, filtered = animate(tmp_path / 'run.gif', ticks=25, seed=1_000_005)
    assert without == 0 < filtered
    with Image.open(tmp_path / 'run.gif') as gif:
        assert gif.n_frames > 12
        assert gif.info['duration'] == 100
    with pytest.raises(RsicError, match=r'ends in \.gif'):
        animate(tmp_path / 'run.png')
