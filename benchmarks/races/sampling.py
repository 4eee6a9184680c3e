import numpy as np
from scipy.stats import sampling

import repsim

from ..race import Race, race

DRAWS = 10**7


@race("1e7 draws, 1,000 points", 1000, 6)
@race("1e7 draws, 31 points", 31, 6)
def discrete_draws(n, target):
    rng = np.random.default_rng(0)
    d = repsim.Discrete(np.arange(n), rng.random(n))
    urn = sampling.DiscreteAliasUrn(d.weights.copy(), random_state=rng)
    return Race(
        lambda: d.sample(DRAWS, rng=rng),
        {
            "DiscreteAliasUrn": lambda: urn.rvs(DRAWS),
            "Generator.choice": lambda: rng.choice(d.points, DRAWS, p=d.weights),
        },
        {"DiscreteAliasUrn": target},
        error=lambda x: abs(x.mean() - d.mean()) / d.std(),
        floor=lambda: np.empty(DRAWS).fill(1),
    )
