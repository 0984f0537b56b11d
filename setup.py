"""Package metadata lives in settings.ini; this file hands it to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

ini = ConfigParser(interpolation=None)
ini.read_string((Path(__file__).parent / "settings.ini").read_text(encoding="utf-8"))
cfg = ini["DEFAULT"]
dask, course, dev = (cfg[f"{extra}_requirements"].split() for extra in ("dask", "course", "dev"))

setup(
    author=cfg["author"],
    license_expression=cfg["license"],
    install_requires=cfg["requirements"].split(),
    extras_require={"dask": dask, "course": course, "dev": dev + course + dask},
    packages=find_packages(include=["ordlit", "ordlit.*"]),
    package_data={"ordlit": ["py.typed", "data/*.csv"]},
    include_package_data=False,
)
