"""Every form of the residual, against plain least squares and differences."""

import numpy as np
import pytest

import lsearena
from lsearena._model.build import tones_at
from lsearena._plugins.plugin import simulators
from lsearena_fitting.forms import problem_for
from lsearena_fitting.forms.any_model import AnyModel, LongLine
from lsearena_fitting.forms.standard import ByCovariance, OneSnapshot
from lsearena_fitting.gram import LongRecord
from lsearena_fitting.transform import Transform

RNG = np.random.default_rng(0)
UNEVEN = np.append(0, np.sort(RNG.uniform(0, 3000, 2999)))
FEW_GAPS = np.delete(np.arange(3000.0), RNG.choice(np.arange(1, 2999), 200, replace=False))
ROWS = np.zeros(1, dtype=int)


def line(positions, real=False, trend=0, damped=False):
    return tones_at(np.asarray(positions, float), real=real, trend=trend, damped=damped)


def of_scenario(**keys):
    return simulators(lsearena.Scenario(tones=1, snr_db=0, **keys))[0].model


# The model, the snapshots, and the form that they get.
CASES = {
    "covariance": (line(range(12)), 9, ByCovariance),
    "factors": (line(range(70)), 2, ByCovariance),
    "one snapshot": (line(range(301)), 1, OneSnapshot),
    "one snapshot of even length": (line(range(200)), 1, OneSnapshot),
    "short, real and damped": (line(range(30), True, 2, True), 2, LongLine),
    "short and uneven": (line(UNEVEN[:25], True, 1), 1, LongLine),
    "long": (line(range(3000)), 2, LongLine),
    "long, real and damped": (line(range(3000), True, 2, True), 2, LongLine),
    "long with gaps": (line(FEW_GAPS, True, 1), 1, LongLine),
    "long and uneven": (line(UNEVEN, True, 2), 1, LongLine),
    "long, uneven and damped": (line(UNEVEN, damped=True), 2, LongLine),
    "planar": (of_scenario(shape=[4, 5]), 2, AnyModel),
    "harmonic": (of_scenario(samples=30, signal="harmonic(count=2)", real=True), 2, AnyModel),
    "compressed": (of_scenario(samples=30, sensor="compressive(rows=14)"), 2, AnyModel),
}


def noisy_tones(model, snapshots):
    """Three components, two of them close, and data that hold something near them."""
    rng = np.random.default_rng(1)
    theta = np.tile([[0.6], [0.6], [1.3]], len(model.parameters))
    theta[1] += 0.7 * model.resolutions
    if "damped" in model.traits:
        theta[:, -1] = np.array([0.1, 0.3, 0.2]) * model.resolutions[-1]
    basis = model.basis((theta + 0.05 * model.resolutions)[None])[0]

    def normal(*shape):
        return rng.standard_normal(shape) + (0 if model.real else 1j * rng.standard_normal(shape))

    return theta, 4 * basis @ normal(basis.shape[1], snapshots) + normal(model.rows, snapshots)


def residual(model, y, theta):
    basis = model.basis(theta[None])[0]
    return np.linalg.norm(y - basis @ np.linalg.lstsq(basis, y)[0]) ** 2


def problem_of(name):
    model, snapshots, form = CASES[name]
    theta, y = noisy_tones(model, snapshots)
    support = (model.parameters[0].low, model.parameters[0].high)
    problem = problem_for(lsearena.Batch(y[None], model), support)
    assert type(problem) is form
    return problem, model, y, theta


def steps(model, theta):
    """A small step in each parameter of each component, in the order of the gradient."""
    units = np.eye(theta.size).reshape(theta.size, *theta.shape[::-1]).swapaxes(1, 2)
    return 1e-5 * units * model.resolutions


@pytest.mark.parametrize("name", CASES)
def test_the_residual_its_gradient_and_each_share(name):
    problem, model, y, theta = problem_of(name)
    local = problem.evaluate(ROWS, theta[None].copy())
    cost = residual(model, y, theta)
    assert local.cost[0] == pytest.approx(cost, rel=1e-9)
    shares = [residual(model, y, np.delete(theta, tone, 0)) - cost for tone in range(3)]
    np.testing.assert_allclose(local.shares[0], shares, rtol=1e-6)
    slopes = [
        (residual(model, y, theta - step) - residual(model, y, theta + step)) / (4 * step.sum())
        for step in steps(model, theta)
    ]
    np.testing.assert_allclose(local.downhill[0], slopes, atol=1e-6 * np.abs(slopes).max())


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][2] is not AnyModel])
def test_the_curvature_is_the_hessian(name):
    """Gauss–Newton's is exact where nothing is left of the data."""
    problem, model, y, theta = problem_of(name)
    if type(problem) is LongLine:
        basis = model.basis(theta[None])[0]
        fitted = basis @ np.linalg.lstsq(basis, y)[0]
        problem = problem_for(lsearena.Batch(fitted[None], model), problem.support)

    def downhill(at):
        return problem.evaluate(ROWS, at[None].copy()).downhill[0]

    hessian = [
        (downhill(theta - step) - downhill(theta + step)) / (2 * step.sum())
        for step in steps(model, theta)
    ]
    curvature = problem.evaluate(ROWS, theta[None].copy()).curvature[0]
    np.testing.assert_allclose(curvature, hessian, atol=1e-5 * np.abs(hessian).max())


@pytest.mark.parametrize("name", CASES)
def test_the_best_new_component_is_the_one_that_was_taken_out(name):
    problem, model, y, theta = problem_of(name)
    places, gains = problem.best_new(ROWS, theta[None, :2].copy(), 1)
    axes = model.dimensions
    assert np.all(np.abs(places[0, 0] - theta[2])[:axes] < 0.3 * model.resolutions[:axes])
    gain = residual(model, y, theta[:2]) - residual(model, y, np.vstack([theta[:2], places[0]]))
    assert gains.item() == pytest.approx(gain, rel=0.1)


@pytest.mark.parametrize(
    "name", ["covariance", "factors", "short and uneven", "planar", "harmonic", "compressed"]
)
def test_a_short_records_scan_is_exact(name):
    problem, model, y, theta = problem_of(name)
    scan = problem.scan(ROWS, theta[None].copy())
    grid = np.stack(np.meshgrid(*(axis.points for axis in scan.axes), indexing="ij"), axis=-1)
    places = grid.reshape(-1, theta.shape[1])
    bins = np.abs(model.difference(places[:, None], [*theta, 0 * theta[0]])) / model.resolutions
    is_clear = (bins.max(axis=2).min(axis=1) > 1) & (places[:, 0] < problem.support[1] - 0.2)
    if name == "harmonic":  # there a harmonic of the new one falls on a known one
        is_clear &= np.abs(places[:, 0, None] - [0.3, 0.35, 0.65, 1.2, 1.35]).min(axis=1) > 0.08
    cost = residual(model, y, theta)
    gains = [cost - residual(model, y, np.vstack([theta, place])) for place in places[is_clear]]
    assert len(gains) > 10
    np.testing.assert_allclose(scan.gains.ravel()[is_clear], gains, rtol=1e-6)


def test_a_real_tones_scan_by_fft_is_exact_beside_the_trend():
    model = line(range(40), real=True, trend=2)
    theta, y = noisy_tones(model, 2)
    scan = problem_for(lsearena.Batch(y[None], model), (0, np.pi)).scan(ROWS, theta[None])
    points = np.r_[3:8, 60:79]
    cost = residual(model, y, theta)
    gains = [cost - residual(model, y, np.vstack([theta, w])) for w in scan.axes[0].points[points]]
    np.testing.assert_allclose(scan.gains[0, points], gains, rtol=1e-6)


@pytest.mark.parametrize("multiple", [1, 2])
@pytest.mark.parametrize("support", [(0.0, np.pi), (-np.pi, np.pi), (-0.4, 5.0)])
@pytest.mark.parametrize("positions", [UNEVEN[:200], [0, 1, 1, 4, 9, 30], range(17)])
def test_the_transform_is_the_plain_sum(positions, support, multiple):
    model = line(positions)
    values = RNG.standard_normal((1, model.samples, 2))
    transform = Transform(model, support, 3, multiple)
    phases = np.outer(np.asarray(positions), multiple * transform.axes[0].points)
    expected = values[0].T @ np.exp(-1j * phases)
    np.testing.assert_allclose(transform(values, model)[0], expected, atol=1e-5 * model.samples)


def test_a_real_tone_at_pi_has_one_column():
    model = line(range(400), real=True, trend=1)
    y = (-1.0) ** np.arange(400)[:, None] + 0.05 * RNG.standard_normal((400, 1))
    solution = LongRecord(model, y).solve(np.array([[np.pi]]))
    columns = np.column_stack([np.ones(400), (-1.0) ** np.arange(400)])
    weights, misfit, *_ = np.linalg.lstsq(columns, y)
    assert solution.local.cost.item() == pytest.approx(misfit.item(), rel=1e-8)
    assert solution.amplitudes.real.item() == pytest.approx(weights[1].item(), rel=1e-8)
