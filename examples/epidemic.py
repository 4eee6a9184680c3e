"""Estimate the deaths that a vaccine prevents, from scenarios that share their random numbers.

Each day, each agent may catch the disease, and an ill one may recover or die. With keyed uniforms
an agent meets the same luck in both scenarios, although other agents are ill and other numbers are
asked for. So the difference between the two is mostly the vaccine's, and not chance.
"""

import numpy as np

import repsim

SUSCEPTIBLE, ILL, RECOVERED, DEAD = range(4)
N_AGENTS = 5000
N_DAYS = 150
N_RUNS = 40
FIRST_CASES = 50
CONTACT_RATE = 0.3  # infections a day by one ill agent, if all others are susceptible
RECOVERY_CHANCE = 0.15
AGES = np.linspace(20, 90, N_AGENTS)
DEATH_CHANCES = 0.03 * np.exp((AGES - 90) / 15)
# The vaccine goes to the oldest tenth, and takes this share off their chance of infection.
PROTECTION = 0.7 * (np.quantile(AGES, 0.9) < AGES)


def count_deaths(protection, seed):
    """Return the deaths in one epidemic."""
    states = np.full(N_AGENTS, SUSCEPTIBLE)
    states[:FIRST_CASES] = ILL
    days_ill = np.zeros(N_AGENTS, int)
    for day in range(N_DAYS):
        ill = np.flatnonzero(states == ILL)
        exposed = np.flatnonzero(states == SUSCEPTIBLE)

        # Even steps decide infections, and odd ones the course of the disease.
        risks = CONTACT_RATE * len(ill) / N_AGENTS * (1 - protection[exposed])
        u = repsim.keyed_uniforms(exposed, 2 * day, seed=seed)
        states[exposed[u < risks]] = ILL

        # The course is keyed by the day of the illness, so it is the same whenever that begins.
        chances = np.zeros((len(ill), 4))
        chances[:, RECOVERED] = RECOVERY_CHANCE
        chances[:, DEAD] = DEATH_CHANCES[ill]
        chances[:, ILL] = 1 - chances.sum(axis=1)
        u = repsim.keyed_uniforms(ill, 2 * days_ill[ill] + 1, seed=seed)
        states[ill] = repsim.sample_indices(chances, axis=1, u=u)
        days_ill[ill] += 1
    return np.count_nonzero(states == DEAD)


def lives_saved():
    """Return that number in each run, with shared random numbers and with independent ones."""
    seeds = range(N_RUNS)
    without = np.array([count_deaths(np.zeros(N_AGENTS), seed) for seed in seeds])
    shared = [count_deaths(PROTECTION, seed) for seed in seeds]
    independent = [count_deaths(PROTECTION, N_RUNS + seed) for seed in seeds]
    return without - shared, without - independent


if __name__ == "__main__":
    for name, saved in zip(("shared", "independent"), lives_saved(), strict=True):
        error = saved.std(ddof=1) / np.sqrt(N_RUNS)
        print(f"{name} numbers: {saved.mean():.1f} +- {error:.1f} lives saved")
