# The public figures. Each is imported on first use, from this list.
from ._bsts import bsts as bsts
from ._bsts import traces as traces
from ._calibration import calibration as calibration
from ._calibration import loss_map as loss_map
from ._commitment import response as response
from ._forecast import forecast as forecast
from ._forecast import payoff_posterior as payoff_posterior
from ._play import control_bands as control_bands
from ._play import density as density
from ._play import electorate as electorate
from ._play import paths as paths
from ._solution import policies as policies
from ._solution import solution as solution
from ._solution import values as values
from ._sweep import heat_map as heat_map
