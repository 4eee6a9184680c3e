from repsim._base.points._draws import Sampler
from repsim._base.types import Array
from repsim._kde.domain import Domain

class SmoothedSampler(Sampler):
    def __init__(
        self,
        centres: Sampler,
        bandwidth: float,
        domain: Domain,
        kernels: Array | None = None,
    ) -> None: ...

class FoldedDensity:
    def __init__(
        self,
        images: Array,
        weights: Array | None,
        sharpness: Array | None,
        total: float,
        bandwidth: float,
        domain: Domain,
    ) -> None: ...
    def entry_point(self) -> tuple[int, int]: ...
