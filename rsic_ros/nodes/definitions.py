"""The fields of the message types that bases need and PyPI has no wheel of."""

_DRIVE = ('steering_angle', 'steering_angle_velocity', 'speed', 'acceleration', 'jerk')
DEFINITIONS = {
    'tf2_msgs': {'TFMessage': 'geometry_msgs/TransformStamped[] transforms\n'},
    'ackermann_msgs': {
        'AckermannDrive': ''.join(f'float32 {name}\n' for name in _DRIVE),
        'AckermannDriveStamped': 'std_msgs/Header header\nAckermannDrive drive\n',
    },
}


def how_to_get(package: str) -> str:
    """Say how to install a package of types, with ROS and without."""
    files = '' if package in DEFINITIONS else ' FILE.msg ...'
    return (
        f'source the workspace that has {package}, or if ROS came from pip, run: '
        f'rsic messages {package}{files}'
    )
