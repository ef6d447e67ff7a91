# The public figures. Each is imported on first use, from this list.
from ._bsts import bsts as bsts
from ._bsts import traces as traces
from ._solution import policies as policies
from ._solution import solution as solution
from ._solution import values as values
from ._sweep import heat_map as heat_map
