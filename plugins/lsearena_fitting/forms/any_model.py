"""The forms in NumPy: by a QR for any model, and by Gram matrices for long records."""

import numpy as np

from lsearena import Batch, Model
from lsearena.numerics import adjoint, fisher_information

from ..axes import decays_of, is_tones
from ..descent import Local, joined
from ..gram import LongRecord, diagonal_blocks
from ..grid import FourierGrid, search_grid
from ..limits import TINY, Support, ranges
from ..problem import UNIFORM_SIDE_LOBES, Problem, Scan, pieces

# Keeps the basis invertible where components merge, and moves no other answer.
_RIDGE = 1e-7
_RIDGE_OF_A_ZERO_BASIS = 1e-100

_MOST_SIDE_LOBES = 256
_PROBE = 0.37  # a share of each parameter's range that no symmetry singles out
# Positions that are drawn anew in each trial are taken to have these, without a look at each.
_SIDE_LOBES_OF_DRAWN_POSITIONS = np.array([0.25])

# Numbers of values in the basis, from which Gram matrices are quicker than a QR.
_SMALLEST_FOR_GRAM = 2**13
# Numbers of values in the transforms of a basis, up to which a long record's scan is exact. The
# second holds where side lobes are high, as the periodogram misleads there.
_MOST_FOR_AN_EXACT_SCAN = 2**16
_MOST_AMONG_HIGH_SIDE_LOBES = 2**22
_HIGH_SIDE_LOBE = 0.3


def compact(batch: Batch) -> np.ndarray:
    """Z (n, M, min(M, T)) with ZZᴴ = YYᴴ, which fits sinusoids exactly as Y does."""
    if batch.snapshots <= batch.samples:
        return batch.y
    return adjoint(np.asarray(np.linalg.qr(adjoint(batch.y), mode="r")))


class AnyModel(Problem):
    """From the model's own basis and derivatives."""

    def __init__(self, batch: Batch, support: Support) -> None:
        self.model = batch.model
        self.support = support
        self.records = len(batch)
        self.data_size = batch.samples * batch.snapshots
        # A strong trend would otherwise cost the tones their digits.
        y = compact(batch)
        trend = self.model.trend_basis
        self._y = y - trend @ (adjoint(trend) @ y) if trend.size else y
        self._grid = search_grid(self.model, support)
        # Several columns for the known components are allowed for.
        self.scan_size = max(self._grid.size, self.model.samples) * (self._y.shape[2] + 4)
        self.side_lobes = self.model.shared(_side_lobes, support)

    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        columns = (theta[0].size + len(theta[0])) * self.model.component_columns
        parts = pieces(len(rows), self.model.samples * (columns + self._y.shape[2]))
        return joined([by_qr(self.model[rows[p]], self._y[rows[p]], theta[p]) for p in parts])

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        model = self.model[rows]
        y = self._y[rows]
        if theta.shape[1]:
            known = np.linalg.qr(model.basis(theta))[0]
        else:
            known = _trend_of(model, len(rows))
        residual = y - known @ (adjoint(known) @ y)
        return self._grid.scan(model, residual, known[..., model.trend :])


class LongLine(AnyModel):
    """For tones along one axis. A large fit is made from Gram matrices."""

    def __init__(self, batch: Batch, support: Support) -> None:
        super().__init__(batch, support)
        self._records: dict[int, LongRecord] = {}

    def _record(self, row: int) -> LongRecord:
        if row not in self._records:
            self._records[row] = LongRecord(self.model, self._y[row])
        return self._records[row]

    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        if self.model.samples * theta.shape[1] * self.model.component_columns < _SMALLEST_FOR_GRAM:
            return super().evaluate(rows, theta)
        pairs = zip(rows.tolist(), theta, strict=True)
        return joined([self._record(row).solve(each).local for row, each in pairs])

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        columns = 1 + self.model.trend + theta.shape[1] * self.model.component_columns
        columns *= len(decays_of(self.model))
        is_misleading = self.side_lobes[0] > _HIGH_SIDE_LOBE
        most = _MOST_AMONG_HIGH_SIDE_LOBES if is_misleading else _MOST_FOR_AN_EXACT_SCAN
        if columns * self._grid.size <= most or not isinstance(self._grid, FourierGrid):
            return super().scan(rows, theta)
        residuals = [self._residual(row, each) for row, each in zip(rows, theta, strict=True)]
        return self._grid.scan(self.model, np.array(residuals), None)

    def _residual(self, row: int, theta: np.ndarray) -> np.ndarray:
        record = self._record(row)
        if not len(theta):
            return record.detrended
        tones = record.wave(theta, record.solve(theta).amplitudes)
        return record.without_trend(record.detrended - tones)


def by_qr(model: Model, y: np.ndarray, theta: np.ndarray) -> Local:
    """From one QR of [B D Y]. The Gauss–Newton Hessian is the Fisher matrix at the fitted X."""
    count, tones, _ = theta.shape
    basis, derivatives = model.basis_and_derivatives(theta)
    columns = basis.shape[2]
    snapshots = y.shape[2]
    stacked = np.concatenate([basis, derivatives, y], axis=2)
    ridge = _RIDGE * np.linalg.norm(basis, axis=1).max(axis=1) + _RIDGE_OF_A_ZERO_BASIS
    ridge_rows = ridge[:, None, None] * np.eye(columns, stacked.shape[2])
    triangle = np.asarray(np.linalg.qr(np.concatenate([stacked, ridge_rows], axis=1), mode="r"))

    inverse = np.linalg.inv(triangle[:, :columns, :columns])[:, model.trend :]
    x = inverse @ triangle[:, :columns, -snapshots:]
    beyond, residual = np.split(triangle[:, columns:, columns:], [-snapshots], axis=2)
    overlaps = (adjoint(beyond) @ residual).reshape(count, -1, *x.shape[1:])
    downhill = (overlaps * x[:, None].conj()).real.reshape(count, theta[0].size, -1).sum(axis=2)
    return Local(
        theta=theta,
        cost=np.sum(np.abs(residual) ** 2, axis=(1, 2)),
        rounding=np.zeros(count),
        downhill=downhill,
        curvature=np.ascontiguousarray(fisher_information(adjoint(beyond) @ beyond, x, tones)),
        shares=_shares(inverse, x, model.component_columns),
        resolutions=_resolutions(model, basis[..., model.trend :], derivatives),
    )


def _shares(inverse: np.ndarray, x: np.ndarray, width: int) -> np.ndarray:
    """xᴴS⁻¹x for each component, where S is its block of (BᴴB)⁻¹ = `inverse`·`inverse`ᴴ."""
    if width == 1:
        return np.sum(np.abs(x) ** 2, axis=2) / np.sum(np.abs(inverse) ** 2, axis=2)
    blocks = diagonal_blocks(inverse @ adjoint(inverse), width)
    blocks = blocks * (1 + _RIDGE**2 * np.eye(width))
    each = x.reshape(*blocks.shape[:3], -1)
    return np.sum(each.conj() * np.linalg.solve(blocks, each), axis=(2, 3)).real


def _resolutions(model: Model, columns: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
    """At each component, the bin of the uniform record whose tones turn as fast: (n, K, P)."""
    count, rows, _ = columns.shape
    tones = columns.shape[2] // model.component_columns
    if not model.traits & {"signal", "damped"}:
        return np.tile(model.resolutions, (count, tones, 1))
    if model.real:  # back from pairs of real columns to complex ones
        columns = np.ascontiguousarray(columns).view(complex)
        derivatives = np.ascontiguousarray(derivatives).view(complex)
    slopes = derivatives.reshape(count, rows, -1, columns.shape[2])
    energies = np.sum(np.abs(columns) ** 2, axis=1)[:, None] + TINY
    along = np.abs(np.einsum("nmc,nmpc->npc", columns.conj(), slopes) / energies) ** 2
    rates = np.abs(np.sum(np.abs(slopes) ** 2, axis=1) / energies - along)
    fastest = rates.reshape(count, -1, tones, model.width).max(axis=3).swapaxes(1, 2)
    widths = [parameter.high - parameter.low for parameter in model.parameters]
    return np.minimum(2 * np.pi / np.sqrt(12 * fastest + TINY), widths, order="C")


def _trend_of(model: Model, count: int) -> np.ndarray:
    return np.broadcast_to(model.trend_basis, (count, model.rows, model.trend))


def _side_lobes(model: Model, support: Support) -> np.ndarray:
    """Those of one component without noise, with the trend projected out."""
    if model.shape and is_tones(model):
        return UNIFORM_SIDE_LOBES
    if model.positions_vary:
        return _SIDE_LOBES_OF_DRAWN_POSITIONS
    probe = np.array([low + _PROBE * (high - low) for low, high in ranges(model, support)])
    if decays_of(model).any():  # the side lobes of a steady component are the highest
        probe[-1] = 0
    columns = model.basis(probe[None, None])[..., model.trend :]
    trend = _trend_of(model, 1)
    columns = columns - trend @ (adjoint(trend) @ columns)
    scan = search_grid(model, support).scan(model, columns, columns[..., :0])
    heights = np.maximum(np.sort(scan.best(1 + _MOST_SIDE_LOBES)[1][0])[::-1], 0)
    return heights[1:] / (heights[0] + TINY)
