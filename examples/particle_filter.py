"""Track the level of the Nile with a particle filter, and check it against the Kalman filter.

The level is a random walk, and each year's flow is the level plus normal noise. For that
model the Kalman filter is exact, so the particle filter's error can be measured.
"""

import math

import numpy as np

import repsim

# The yearly flow at Aswan from 1871 to 1970, in 10^8 cubic metres (Cobb, 1978).
FLOWS = np.fromstring(
    """
    1120 1160 963 1210 1160 1160 813 1230 1370 1140 995 935 1110 994 1020 960 1180 799
    958 1140 1100 1210 1150 1250 1260 1220 1030 1100 774 840 874 694 940 833 701 916 692
    1020 1050 969 831 726 456 824 702 1120 1100 832 764 821 768 845 864 862 698 845 744
    796 1040 759 781 865 845 944 984 897 822 1010 771 676 649 846 812 742 801 1040 860
    874 848 890 744 749 838 1050 918 986 797 923 975 815 1020 906 901 1170 912 746 919
    718 714 740
    """,
    sep=" ",
)
# These two variances are near those of greatest likelihood.
STEP_VARIANCE = 1470
NOISE_VARIANCE = 15100
PRIOR_MEAN = 1000
PRIOR_VARIANCE = 200**2
N_PARTICLES = 10_000
N_RUNS = 5


def kalman_filter():
    """Return the mean of the level in each year, given the flows so far, and ln L."""
    mean = PRIOR_MEAN
    variance = PRIOR_VARIANCE
    means = []
    log_likelihood = 0
    for flow in FLOWS:
        total = variance + NOISE_VARIANCE
        log_likelihood -= (
            math.log(2 * math.pi * total) + (flow - mean) ** 2 / total
        ) / 2
        gain = variance / total
        mean += gain * (flow - mean)
        means.append(mean)
        variance = (1 - gain) * variance + STEP_VARIANCE
    return np.array(means), log_likelihood


def particle_filter(method, rng):
    """Return estimates of the same, by the bootstrap filter."""
    levels = rng.normal(PRIOR_MEAN, math.sqrt(PRIOR_VARIANCE), N_PARTICLES)
    means = []
    log_likelihood = 0
    for flow in FLOWS:
        squares = (flow - levels) ** 2 / NOISE_VARIANCE
        log_weights = -(math.log(2 * math.pi * NOISE_VARIANCE) + squares) / 2
        weights = np.exp(log_weights - log_weights.max())
        log_likelihood += log_weights.max() + math.log(weights.mean())
        means.append(np.average(levels, weights=weights))

        parents = repsim.sample_indices(log_weights, method=method, log=True, rng=rng)
        levels = levels[parents] + rng.normal(0, math.sqrt(STEP_VARIANCE), N_PARTICLES)
    return np.array(means), log_likelihood


def compare_methods():
    """Yield each method, the RMS error of its means, and its mean estimate of ln L."""
    exact_means, _ = kalman_filter()
    rng = np.random.default_rng(0)
    for method in ("random", "stratified", "systematic"):
        runs = [particle_filter(method, rng) for _ in range(N_RUNS)]
        errors = [means - exact_means for means, _ in runs]
        log_likelihood = np.mean([log_likelihood for _, log_likelihood in runs])
        yield method, math.sqrt(np.mean(np.square(errors))), log_likelihood


if __name__ == "__main__":
    exact_means, exact_log_likelihood = kalman_filter()
    print(
        f"{'Kalman':<11} level in 1970 {exact_means[-1]:.1f}, ln L {exact_log_likelihood:.2f}"
    )
    for method, error, log_likelihood in compare_methods():
        print(f"{method:<11} RMS error {error:.2f}, ln L {log_likelihood:.2f}")
