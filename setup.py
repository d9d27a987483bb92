"""All metadata lives here: colcon, and the setuptools of Ubuntu 22.04, do not read it from pyproject.toml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = ElementTree.parse("package.xml").getroot()

ROS_PACKAGES = [
    "rclpy",
    "rmw-fastrtps-cpp",
    "diagnostic-msgs",
    "geometry-msgs",
    "rosgraph-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "trajectory-msgs",
    "visualization-msgs",
]
HAS_ROS_WHEELS = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"
ARROW = "pyarrow<26"  # 26 needs NumPy 2 and does not declare it, while Humble and Jazzy need NumPy 1
TEST = [
    "do-mpc",
    "h5py",
    "hypothesis",
    "mcap",
    "mujoco",
    "psutil",
    ARROW,
    "pytest",
    "pytest-xdist",
    "scikit-learn",
]


def files(folder, pattern):
    return sorted(str(path) for path in Path(folder).glob(pattern))


setup(
    name="lgp_ros",
    version=PACKAGE.findtext("version"),
    description=PACKAGE.findtext("description"),
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=["lgp_ros", "lgp_ros.*"]),
    package_data={"": ["*.c", "*.css", "*.h", "*.html", "py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/lgp_ros"]),
        ("share/lgp_ros", ["package.xml"]),
        ("share/lgp_ros/config", files("config", "*.yaml")),
        ("share/lgp_ros/hook", ["resource/executables.dsv"]),
        ("share/lgp_ros/launch", files("launch", "*.xml")),
    ],
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "casadi>=3.7",
        "jax>=0.6.2",
        "lz4",
        "matplotlib",
        "numpy>=1.26",
        "pyyaml",
        "rosbags>=0.11",
        "scipy",
        "threadpoolctl>=3.5",
    ],
    extras_require={
        "ros": [f"ros-{name}; {HAS_ROS_WHEELS}" for name in ROS_PACKAGES],
        "casadi": [],  # it is always installed
        "hdf5": ["h5py"],
        "lerobot": [ARROW],
        "parquet": [ARROW],
        "test": TEST,
        "dev": [*TEST, "import-linter", "mypy", "pin", "ruff", "types-PyYAML", "xacro"],
        "benchmarks": ["mujoco", "pin", "psutil", "pysindy", "scikit-learn"],
    },
    entry_points={
        "console_scripts": [
            "lgp = lgp_ros.cli:main",
            "lgp_controller = lgp_ros.nodes.planner._controller_node:main",
            "lgp_excite = lgp_ros.nodes.exciter._node:main",
            "lgp_learner = lgp_ros.nodes.learner._node:main",
            "lgp_mppi = lgp_ros.nodes.planner._node:main",
            "lgp_predictor = lgp_ros.nodes.predictor._node:main",
            "lgp_simulator = lgp_ros.nodes.simulator._node:main",
        ]
    },
    zip_safe=False,
)
