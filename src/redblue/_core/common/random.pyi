import numpy as np
from numpy.typing import NDArray

from redblue._types import Array

def standard_normal(seed: int, stream: int, part: int, count: int) -> Array: ...
def bits(seed: int, stream: int, part: int, count: int) -> NDArray[np.uint64]: ...
