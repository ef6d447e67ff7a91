from collections.abc import Sequence

from redblue._core._program import Program
from redblue._core._surface import StoredSurface

class StoredRules:
    def __init__(
        self,
        policy: StoredSurface,
        rates: Sequence[Program | None],
        couplings: Sequence[float],
        sigma: float,
        horizon: float,
        start: float,
    ) -> None: ...
