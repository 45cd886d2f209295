"""A pose from a bag's /tf is the one that the node would have taken."""

import pytest
from cart_logs import assert_true_to_the_cart, cart, drive, make, write_bag
from frames import link

from rsic_ros import RsicError
from rsic_ros.logs.read import read_logs

pytestmark = pytest.mark.filterwarnings('error::rsic_ros.RsicWarning')
FIELDS = {'x': 'translation.x', 'yaw': 'rotation.yaw'}
IN_MAP = cart([{'tf': {'parent': 'map', 'child': 'base'}, 'fields': FIELDS}])


def events(robot='', frames='', static=True):
    """Return the cart's drive, with the map 5 m off by a localiser that stamps ahead."""

    def tf(time, topic, *links):
        return time, frames + topic, make('tf2_msgs/TFMessage', list(links))

    plain = drive()
    start = plain[0][0] - 10**9
    found = [tf(start, '/tf_static', link('footprint', 'base', z=0.1))] * static
    found += [tf(start, '/tf', link('map', 'odom', start / 1e9 + 1 - 1e-3, x=5.0))]
    for time, topic, message in plain:
        if topic == '/cmd':
            found += [(time, robot + topic, message)]
            found += [tf(time, '/tf', link('map', 'odom', time / 1e9 + 1, x=5.0))]
        else:
            x, turn = (
                message.pose.position.x,
                [getattr(message.pose.orientation, a) for a in 'xyzw'],
            )
            found += [tf(time, '/tf', link('odom', 'footprint', time / 1e9, x, turn=turn))]
    return found


@pytest.mark.parametrize(('robot', 'frames'), [('', ''), ('/one', ''), ('/one', '/one')])
def test_the_pose_is_read_through_the_chain(tmp_path, robot, frames):
    found = read_logs(IN_MAP, [write_bag(tmp_path / 'run', events(robot, frames))])
    assert len(found) == 60
    assert found.states[0, 0] == pytest.approx(5)
    assert_true_to_the_cart(found, tolerance=1e-5)


def test_a_bag_without_the_frames_says_what_to_record(tmp_path):
    with pytest.raises(RsicError, match=r'between map and base, .*Record /tf and /tf_static'):
        read_logs(IN_MAP, [write_bag(tmp_path / 'run', events(static=False))])
    with pytest.raises(RsicError, match='has no topic /tf'):
        read_logs(IN_MAP, [write_bag(tmp_path / 'bare', drive())])
