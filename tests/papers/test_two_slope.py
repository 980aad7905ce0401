import numpy as np
import pytest

from radiotrack.methods.papers.two_slope.learning import add_sample, adopt_best, empty_sums
from radiotrack.methods.papers.two_slope.links import new_scratch, step_link

LAW = np.array([-40.0, 2.0, 3.5, 5.0, 5.0])


def test_a_link_matches_an_imm_written_from_the_equations():
    from scipy.stats import norm

    generator, step_s = np.random.default_rng(0), 0.1
    a, q = np.array([[1, step_s], [0, 1]]), 0.07 * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    chain, variances = np.array([[0.995, 0.005], [0.005, 0.995]]), (9.0, 25.0)
    states, spreads, mu = np.array([[8.0, -1.0]] * 2), np.array([0.8 * np.eye(2)] * 2), np.array([0.5, 0.5])
    ours, scratch = (states.copy(), spreads.copy(), mu.copy()), new_scratch()
    for distance in np.linspace(8, 2, 60):
        loss = 20 * np.log10(min(distance, 5)) + 35 * np.log10(max(distance / 5, 1)) + generator.normal(0, 3)
        prior, mixed = chain.T @ mu, []
        for i in range(2):
            w = chain[:, i] * mu / prior[i]
            m = w @ states
            mixed.append((m, sum(w[j] * (spreads[j] + np.outer(states[j] - m, states[j] - m)) for j in range(2))))
        for i, (m, spread) in enumerate(mixed):
            t, p = a @ m, a @ spread @ a.T + q
            h = np.array([10 / np.log(10) * LAW[1 + i] / t[0], 0])
            v = loss - (20 * np.log10(5) + 35 * np.log10(t[0] / 5) if i else 20 * np.log10(t[0]))
            s = h @ p @ h + variances[i]
            gate = max(norm.cdf((t[0] - 5 if i else 5 - t[0]) / p[0, 0] ** 0.5), 1e-12)
            states[i], spreads[i] = t + p @ h / s * v, p - np.outer(p @ h, p @ h) / s
            mu[i] = prior[i] * norm.pdf(v, 0, s**0.5) * gate
        mu /= mu.sum()
        step_link(*ours, step_s, -40 - loss, LAW, *variances, 0.07, -2 * step_s / np.log(0.99), True, scratch)
        merged = mu @ states[:, 0]
        assert ours[2] == pytest.approx(mu)
        assert scratch.mean[0] == pytest.approx(merged)
        assert scratch.covariance[0, 0] == pytest.approx(mu @ (spreads[:, 0, 0] + (states[:, 0] - merged) ** 2))
    assert mu[0] > 0.9


def test_slopes_and_breakpoint_are_learnt_from_exact_distances():
    starting, sums = np.array([[-40.0, 2.5, 3.0, 7.0, 5.0]]), empty_sums()
    for distance in np.geomspace(1, 30, 3000):
        add_sample(
            sums, starting[0], distance, -40 - 20 * np.log10(min(distance, 5)) - 35 * np.log10(max(distance / 5, 1))
        )
    learnt = starting.copy()
    adopt_best(sums, starting, learnt)
    assert learnt[0] == pytest.approx(LAW, rel=0.05)
