from repsim._base.points._draws import Sampler

class SmoothedSampler(Sampler):
    def __init__(
        self, centres: Sampler, bandwidth: float, low: float, high: float, period: float
    ) -> None: ...
