from setuptools import find_packages, setup

NAME = "softfly_control"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={NAME: ["profiles/*.yaml", "policies/*.onnx", "templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "mocap = softfly_control.nodes.mocap:main",
            "outer_loop = softfly_control.nodes.outer_loop:main",
            "inner_loop = softfly_control.nodes.inner_loop:main",
            "mixer = softfly_control.nodes.mixer:main",
            "autopilot = softfly_control.nodes.autopilot:main",
            "reference = softfly_control.nodes.reference:main",
            "monitor = softfly_control.nodes.monitor:main",
            "drive = softfly_control.nodes.drive:main",
        ]
    },
)
