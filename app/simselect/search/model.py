"""A Gaussian process of one column over the space, which knows how noisy each design's mean is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from simselect.stats.arrays import Floats

_OWN = 1e-9  # a length so short that its part of the kernel is each design's own
_JITTER = 1e-7
_UNBOUNDED = (1e-30, 1e30)  # the fit keeps bounds of its own
_FIRST_STEPS, _LATER_STEPS = 25, 4
# Log-normal priors on the shared variance, each length, and the variance that is each design's own.
_LENGTH, _LOG_OWN, _SPREADS = 0.25, -7.0, (1.5, 1.0, 2.0)


class Surface:
    """A Matern 5/2 kernel with a length for each feature, plus a part that neighbours do not share."""

    def __init__(self, features: Floats, values: Floats, noise: Floats, tuning: list[float], tuned_on: int) -> None:
        """`tuning` is where the fit starts, if it suits. The first `tuned_on` designs decide the new one."""
        width = features.shape[1]
        self._centre, self.scale = float(values.mean()), float(values.std()) or 1.0
        values, noise = (values - self._centre) / self.scale, noise / self.scale**2 + _JITTER
        usual = np.array([0, *[np.log(_LENGTH * width**0.5)] * width, _LOG_OWN])
        spread = np.repeat(_SPREADS, (1, width, 1))
        shared = ConstantKernel(1, _UNBOUNDED) * Matern(np.ones(width), _UNBOUNDED, nu=2.5)
        kernel = shared + ConstantKernel(1, _UNBOUNDED) * RBF(_OWN, "fixed")
        start, steps = (np.array(tuning), _LATER_STEPS) if len(tuning) == len(usual) else (usual, _FIRST_STEPS)
        ends = Bounds(usual - 4 * spread, usual + 4 * spread)

        def likeliest(misfit: Callable[[Floats], tuple[float, Floats]], *_: Any, **__: Any) -> tuple[Floats, float]:
            def with_prior(theta: Floats) -> tuple[float, Floats]:
                value, slope = misfit(theta)
                scores = (theta - usual) / spread
                return value + scores @ scores / 2, slope + scores / spread

            found = minimize(with_prior, start, jac=True, method="L-BFGS-B", bounds=ends, options={"maxiter": steps})
            return found.x, found.fun

        tuned = GaussianProcessRegressor(kernel, alpha=noise[:tuned_on], optimizer=likeliest)
        self._process = tuned.fit(features[:tuned_on], values[:tuned_on])
        if tuned_on < len(values):
            self._process = GaussianProcessRegressor(tuned.kernel_, alpha=noise, optimizer=None).fit(features, values)
        self.tuning: list[float] = tuned.kernel_.theta.tolist()

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Each mean, and its standard deviation."""
        mean, deviation = self._process.predict(features, return_std=True)
        return self._centre + self.scale * mean, self.scale * deviation

    def draws(self, rng: np.random.Generator, features: Floats, count: int, boldness: float) -> Floats:
        """[draw, design]: whole surfaces that the data allow."""
        mean, covariance = self._process.predict(features, return_cov=True)
        root = np.linalg.cholesky(covariance + np.eye(len(mean)) * 1e-9 * max(covariance.max(), 1))
        surfaces: Floats = self._centre + self.scale * (
            mean + boldness * rng.standard_normal((count, len(mean))) @ root.T
        )
        return surfaces
