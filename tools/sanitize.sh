#!/usr/bin/env bash
# Run the tests of the compiled core under AddressSanitizer and UBSan. Needs GCC on Linux.
set -euo pipefail
export PATH=$PWD/$1:$PATH
build=build/sanitize
cmake -S . -B $build -G Ninja -DISOMETRY_SANITIZE=ON -DCMAKE_CXX_COMPILER=g++ -DCMAKE_BUILD_TYPE=None \
  -DCMAKE_CXX_FLAGS=-O1 -DPython_EXECUTABLE="$(command -v python)" \
  -Dnanobind_DIR="$(python -m nanobind --cmake_dir)" >/dev/null
cmake --build $build

# Python itself is not instrumented, so the runtime must be loaded first. It never frees some
# memory, so leaks are not reported.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 python - $build/_native*.so <<'PYTHON'
import importlib.util
import sys

import isometry
import pytest

spec = importlib.util.spec_from_file_location("isometry._native", sys.argv[1])
isometry._native = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(isometry._native)
kernel_tests = ["tests/maps", "tests/distortion", "tests/packing", "tests/projection/fitting/test_descent.py"]
sys.exit(pytest.main(["-q", "--capture=sys", *kernel_tests]))
PYTHON
