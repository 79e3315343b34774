from setuptools import find_packages, setup

NAME = "softfly_control"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={NAME: ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    extras_require={"test": ["pytest"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "mocap = softfly_control.nodes.entry:mocap",
            "outer_loop = softfly_control.nodes.entry:outer_loop",
            "inner_loop = softfly_control.nodes.entry:inner_loop",
            "mixer = softfly_control.nodes.entry:mixer",
            "autopilot = softfly_control.nodes.entry:autopilot",
            "reference = softfly_control.nodes.entry:reference",
            "monitor = softfly_control.nodes.entry:monitor",
            "drive = softfly_control.nodes.entry:drive",
        ]
    },
)
