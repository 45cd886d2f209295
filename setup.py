"""Packaging for both pip and colcon, which reads setup.py alone."""

import runpy
from pathlib import Path

from setuptools import Extension, find_packages, setup

NAME = 'rsic_ros'
MESSAGES = (
    'std-msgs',
    'sensor-msgs',
    'geometry-msgs',
    'nav-msgs',
    'diagnostic-msgs',
    'trajectory-msgs',
    'rosgraph-msgs',
    'lifecycle-msgs',
    'std-srvs',
    'visualization-msgs',
)
NODES = ('safety_filter', 'policy_runner', 'cheetah_sim', 'rover_sim', 'rover_driver')
NODES += ('arm_sim', 'arm_driver')
SIM = ['mujoco>=3.2', 'gymnasium>=1.0', 'imageio']
MESHES = ['trimesh>=4.6', 'pycollada', 'xacrodoc>=2']
TRAIN = ['torch>=2.4', 'onnx>=1.16', 'stable-baselines3>=2.4']


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Return data_files entries that put these folders under share/rsic_ros."""
    files = [path for folder in folders for path in sorted(Path(folder).rglob('*'))]
    return [
        (f'share/{NAME}/{path.parent}', [str(path)])
        for path in files
        if path.is_file()
        and not any(part == '__pycache__' or part.endswith('.work') for part in path.parts)
    ]


def kernel() -> Extension:
    """Return the compiled kernel. It is plain C for ctypes, so it needs no Python headers."""
    build = runpy.run_path(f'{NAME}/kernel/build.py')
    return Extension(
        f'{NAME}.kernel.native.{build["NAME"]}',
        sources=[str(path) for path in build['sources']('*.c')],
        depends=[str(path) for path in build['sources']('*.h')],
        define_macros=[('SOURCE_DIGEST', build['digest']())],
        extra_compile_args=list(build['FLAGS']),
        libraries=['m'],
        py_limited_api=True,
        # Without a compiler the install still succeeds, and ONNX Runtime runs the filter.
        optional=True,
    )


setup(
    name=NAME,
    version='0.2.0',
    description='A risk-sensitive safety filter between any policy and a ROS 2 robot',
    license='Apache-2.0',
    python_requires='>=3.10',
    packages=find_packages(include=[NAME, f'{NAME}.*']),
    package_data={NAME: ['py.typed'], f'{NAME}.kernel': ['native/*.[ch]']},
    ext_modules=[kernel()],
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        *shared('launch', 'config', 'models'),
    ],
    install_requires=[
        'numpy>=1.26',
        'onnxruntime>=1.18',
        'pydantic>=2.6',
        'pyyaml',
        'typer>=0.17.5',
        'rich',
        'matplotlib',
        'scipy',
        'joblib>=1.4',
        'rosbags>=0.11.9',
        "backports.zstd; python_version < '3.14'",
        'pillow',
    ],
    extras_require={
        # Never install these two over a sourced ROS, nor both in one environment.
        'ros': ['ros-jazzy-rclpy[fastrtps]', *(f'ros-jazzy-{name}' for name in MESSAGES)],
        'ros-kilted': ['ros-rclpy[fastrtps]>=9,<10', *(f'ros-{name}' for name in MESSAGES)],
        'sim': SIM,
        'train': TRAIN + SIM,
        'meshes': MESHES,
        'arm': ['example-robot-data>=6', *MESHES, *SIM],
        'bullet': ['pybullet>=3.2.7', *SIM],
        'drone': ['rotorpy>=3', *SIM],
        'parquet': ['pyarrow>=14'],
        'ray': ['ray'],
        'irsim': ['ir-sim>=2.12', *TRAIN, *SIM],
        'bench': ['pytorch-icem', *TRAIN, *SIM],
        # Jazzy's launch_testing needs pytest below 9.
        'test': [
            'pytest<9',
            'pytest-xdist',
            'hypothesis',
            'ruff',
            'mypy',
            'import-linter',
            'types-PyYAML',
            'scikit-learn',
            'tclab',
            'ir-sim>=2.12',
            'rotorpy>=3',
            # Elsewhere it has no wheel and takes minutes to build, so its tests are skipped.
            "pybullet>=3.2.7; python_version < '3.12' and platform_machine == 'x86_64'",
        ],
    },
    entry_points={
        'console_scripts': [
            'rsic = rsic_ros.cli.main:main',
            *(f'{node} = rsic_ros.nodes.main:{node}' for node in NODES),
        ],
    },
)
