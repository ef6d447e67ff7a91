import os
import subprocess
import sys

import redblue as rb


def test_show_config_names_the_instructions_in_use(simd, capsys):
    rb.show_config()
    assert f"SIMD:     {simd} " in capsys.readouterr().out


def test_the_environment_caps_the_instructions():
    output = subprocess.check_output(
        [sys.executable, "-c", "import redblue; redblue.show_config()"],
        env=os.environ | {"REDBLUE_SIMD": "baseline"},
        text=True,
    )
    assert "SIMD:     baseline" in output
