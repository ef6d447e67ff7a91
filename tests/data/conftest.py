import textwrap
import warnings

import pytest

import redblue as rb


@pytest.fixture
def write(tmp_path):
    """Save indented text as a file."""

    def save(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(textwrap.dedent(text).lstrip("\n").encode(encoding))
        return path

    return save


@pytest.fixture(autouse=True)
def notices_are_read_from_attrs():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rb.DataWarning)
        yield
