# The public figures. Each is imported on first use, from this list.
from ._bsts import bsts as bsts
from ._bsts import traces as traces
