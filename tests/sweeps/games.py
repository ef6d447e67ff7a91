"""Games and tools that the sweep's tests share."""

import os
import subprocess
import sys
import time

import numpy as np

import redblue as rb

BLUE = "x**2/2*heaviside(-x)"
SMOOTH = rb.Game("tanh(x)", BLUE)
CHEAP = rb.Game("x/10", "-x/10", sigma=1.5)


def plane(rows, columns):
    return {"lambda_red": np.linspace(0, 3, rows), "lambda_blue": np.linspace(0, 2, columns)}


def assert_same_bits(one, other):
    assert one.identical(other)
    for name, variable in one.data_vars.items():
        if variable.dtype.kind == "f":
            assert variable.values.tobytes() == other[name].values.tobytes(), name


def start_python(*arguments):
    """Another interpreter, which can import these tests."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
