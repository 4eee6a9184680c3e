"""Sample the logistic law by inversion and by rejection, and check each sample.

Usage: python sampling_and_checks.py [FOLDER for the figure]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats

import repsim
from repsim import plot

N = 100_000
rng = np.random.default_rng(2024)
figure = Figure(figsize=(13, 10), layout="constrained")
panels = iter(figure.subplots(3, 3).flat)


def panel(title):
    ax = next(panels)
    ax.set_title(title)
    return ax


def logistic_logpdf(x, rate):
    return np.log(rate) + special.log_expit(rate * x) + special.log_expit(-rate * x)


def fit_rate(x, title):
    fit = repsim.fit_likelihood(
        logistic_logpdf, x, {"rate": 2}, bounds={"rate": (0, None)}
    )
    interval = fit.interval("rate")
    print(
        f"{title}: {fit.params['rate']:.4f} +- {(interval.high - interval.low) / 2:.4f}"
    )
    plot.likelihood(fit, "rate", ax=panel(title))


def reject(target, proposal, title):
    sampler = repsim.RejectionSampler(target, proposal)
    draws = sampler.sample(N, rng=rng)
    rate, p = sampler.acceptance_rate, repsim.histogram_residuals(draws, target).pvalue
    print(f"{title}: bound {sampler.bound:.6f}, accepted {rate:.3f}, p = {p:.2f}")
    plot.envelope(sampler, ax=panel(title))
    return sampler


# The CDF alone is enough to sample from. Here its inverse is known, as a check.
logistic = repsim.InverseSampler(repsim.Law(cdf=special.expit))
u = rng.random(N)
x = logistic.ppf(u)
print(
    f"Inversion: u-error {logistic.u_error:.1e}, x-error {abs(x - special.logit(u)).max():.1e}"
)
plot.histogram(x, stats.logistic, bins=80, ax=panel("Logistic by inversion"))

fit_rate(x, "The rate, truly 1")
print(f"  theory gives +- {3 / np.sqrt((np.pi**2 + 3) * N):.6f}")

check = repsim.histogram_residuals(x, stats.logistic.rvs(size=N, random_state=rng))
print(
    f"Against SciPy's generator: chi2 = {check.chi2:.1f} on {check.dof}, p = {check.pvalue:.2f}"
)
plot.residuals(check, ax=panel("Against SciPy's generator"))

# The variance is (pi / rate)^2 / 3, so a sample rescaled to variance 1/3 has rate pi.
fit_rate((x - x.mean()) / np.sqrt(3 * x.var(ddof=1)), "Pi from the variance")

normal = reject(stats.norm, stats.logistic, "Normal from a logistic").accept(x, rng=rng)
mean, sd = stats.norm.fit(normal)
print(f"  thinning the first sample kept {len(normal)}: mean {mean:.4f}, sd {sd:.4f}")
plot.histogram(normal, stats.norm(mean, sd), ax=panel("The thinned sample and its fit"))

# A flat proposal wastes four draws in five. One of similar shape wastes few.
cut = repsim.Law(pdf=stats.logistic.pdf, support=(-10, 10))
flat = reject(cut, stats.uniform(-10, 20), "Logistic from a uniform")
plot.histogram(flat.sample(N, rng=rng), cut, bins=80, ax=panel("Its sample"))
reject(cut, stats.t(7, scale=1.55), "Logistic from Student's t")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "sampling_and_checks.png")
