"""Builds the library. It is here, and not in pyproject.toml, to read FACTCACHE_FEATURES."""

import os

from setuptools import setup
from setuptools_rust import Binding, RustExtension, Strip

library = RustExtension(
    "factcache._libfactcache",
    binding=Binding.NoBinding,
    debug=False,
    strip=Strip.Debug,
    features=os.environ.get("FACTCACHE_FEATURES", "").replace(",", " ").split(),
)
setup(rust_extensions=[library])
