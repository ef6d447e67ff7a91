"""Targets and paths for the tests of calibration and forecasting."""

import json

import numpy as np


def targets_2016(external):
    states = json.loads((external / "reference" / "bsts.json").read_text())["states"]
    return {
        "state": np.array(states["state"]["mean"]),
        "control_red": -np.array(states["effort_red"]["mean"]),
        "control_blue": np.array(states["effort_blue"]["mean"]),
    }
