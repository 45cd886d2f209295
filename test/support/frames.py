"""Transforms as rosbags has them, which have the fields of rclpy's."""

from cart_logs import make
from scipy.spatial.transform import Rotation

from rsic_ros.supervision.tf.tree import Tree


def link(parent, child, stamp=0.0, x=0.0, y=0.0, z=0.0, yaw=0.0, turn=None):
    turn = Rotation.from_euler('z', yaw).as_quat() if turn is None else turn
    time = make('builtin_interfaces/Time', *divmod(round(stamp * 1e9), 10**9))
    shift, turn = make('geometry_msgs/Vector3', x, y, z), make('geometry_msgs/Quaternion', *turn)
    pose = make('geometry_msgs/Transform', shift, turn)
    return make(
        'geometry_msgs/TransformStamped', make('std_msgs/Header', time, parent), child, pose
    )


def tree_of(*links):
    """Return a tree of these links. Those with no stamp are static."""
    tree = Tree()
    for each in links:
        tree.add([each], static=not (each.header.stamp.sec or each.header.stamp.nanosec))
    return tree
