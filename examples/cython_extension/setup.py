"""Build with `python setup.py build_ext --inplace`, where csketch and Cython are installed."""

from Cython.Build import cythonize
from setuptools import Extension, setup

import csketch

extension = Extension("counting", ["counting.pyx"], include_dirs=[csketch.get_include()])
setup(ext_modules=cythonize([extension], language_level=3))
