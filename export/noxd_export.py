"""Writes a trained Gaussian process in the form that "noxd import" reads. See docs/import.md."""
import json

import numpy as np


def windows(series, ticks):
    """Turns rows of inputs into rows of windows, oldest tick first. Window i ends at row i + ticks - 1."""
    series = np.asarray(series, float)
    return np.hstack([series[k:len(series) - ticks + 1 + k] for k in range(ticks)])


def export_sklearn(path, gp, *, x_scaler=None, y_scaler=None, **about):
    """gp is a fitted GaussianProcessRegressor: an RBF kernel, times constants, plus any constant or white noise.

    It may also be a Pipeline of one scaler and that, or a TransformedTargetRegressor of either. about is as for _write.
    """
    from sklearn.gaussian_process import kernels

    if hasattr(gp, "regressor_"):
        gp, y_scaler = gp.regressor_, gp.transformer_
    if hasattr(gp, "steps"):
        *scalers, gp = [step for _, step in gp.steps]
        (x_scaler,) = scalers or [x_scaler]

    def terms(kernel):
        """The kernel as a sum of (factor, length scales or None)."""
        if type(kernel) is kernels.Sum:
            return terms(kernel.k1) + terms(kernel.k2)
        if type(kernel) is kernels.Product:
            pairs = [(a, b) for a in terms(kernel.k1) for b in terms(kernel.k2)]
            if all(a[1] is None or b[1] is None for a, b in pairs):
                return [(a[0] * b[0], b[1] if a[1] is None else a[1]) for a, b in pairs]
        if type(kernel) is kernels.ConstantKernel:
            return [(kernel.constant_value, None)]
        if type(kernel) is kernels.RBF:  # not isinstance: Matern is a subclass
            return [(1.0, kernel.length_scale)]
        if type(kernel) is kernels.WhiteKernel:
            return []
        raise ValueError(f"noxd has no kernel like {kernel}")

    parts = terms(gp.kernel_)
    ((factor, lengths),) = [part for part in parts if part[1] is not None]
    alpha = np.ravel(gp.alpha_) * np.ravel(gp._y_train_std)[0]
    mean = np.ravel(gp._y_train_mean)[0] + alpha.sum() * sum(f for f, scales in parts if scales is None)
    _write(path, gp.predict, gp.X_train_, factor * alpha, mean, lengths, x_scaler, y_scaler, **about)


def export_gpytorch(path, model, *, x_scaler=None, y_scaler=None, **about):
    """model is a trained ExactGP with a constant or zero mean_module, and an RBFKernel, scaled or not, as covar_module."""
    import torch

    model.train()  # drops the cached solution of an earlier prediction, which eval() alone would keep
    model.eval()
    (x,), y = model.train_inputs, model.train_targets
    array = lambda tensor: tensor.detach().cpu().double().numpy()
    kernel = model.covar_module
    factor = float(getattr(kernel, "outputscale", 1.0))
    lengths = array(getattr(kernel, "base_kernel", kernel).lengthscale).ravel()
    mean = float(array(model.mean_module(x)).ravel()[0])
    scaled = array(x) / lengths
    norms = (scaled ** 2).sum(1)
    covariance = factor * np.exp(scaled @ scaled.T - (norms[:, None] + norms) / 2)
    alpha = np.linalg.solve(covariance + np.eye(len(x)) * array(model.likelihood.noise), array(y) - mean)

    def predict(rows):
        import gpytorch

        with torch.no_grad(), gpytorch.settings.max_cholesky_size(len(x) + 1):  # exact, not conjugate gradients
            return array(model(torch.as_tensor(rows).to(x)).mean)

    _write(path, predict, array(x), factor * alpha, mean, lengths, x_scaler, y_scaler, **about)


def _transforms(scaler, count):
    """One transform for each of a scaler's columns."""
    if hasattr(scaler, "quantiles_"):
        probit = scaler.output_distribution == "normal"
        return [_quantiles(scaler.quantiles_[:, j], scaler.references_, probit) for j in range(count)]
    # Any other scaler is taken to be linear. If it is not, the probes will show it.
    at = np.array([np.zeros(count), np.ones(count)])
    zero, one = at if scaler is None else scaler.transform(at)
    return [{"kind": "linear", "mean": -z / (o - z), "scale": o - z} for z, o in zip(zero, one)]


def _quantiles(values, levels, probit):
    """A run of equal values is a step, with the value itself half way up. At either end it takes the end's level."""
    knots, scores, gap = [], [], 1e-10 * (np.ptp(values) + np.abs(values).max()) + 1e-30
    for value in np.unique(values):
        run = levels[values == value]
        middle = 0.0 if run[0] == 0 else 1.0 if run[-1] == 1 else (run[0] + run[-1]) / 2
        for knot, score in ((value - gap, run[0]), (value, middle), (value + gap, run[-1])):
            if (knot == value or score != middle) and (not knots or knot > knots[-1] and score > scores[-1]):
                knots.append(knot)
                scores.append(score)
    return {"kind": "quantile", "knots": knots, "scores": scores, "probit": probit}


def _write(path, predict, centres, weights, mean, lengths, x_scaler, y_scaler, *,
           inputs, x_train, y_train, x_test, y_test, ticks=5, rate_hz=1):
    """inputs are the config's signal names. x_* are windows in physical units and y_* are in ppm.

    The test rows must be a stretch of time that training has not seen: their error sets the width of the intervals.
    """
    x_train, y_train, features = np.asarray(x_train, float), np.ravel(y_train), len(inputs) * ticks
    by_input = x_train.reshape(len(x_train), ticks, len(inputs))
    if np.any(np.ptp(by_input.mean(0), axis=0) > 0.5 * by_input.std(0).min(0) + 1e-9):
        raise ValueError("the columns must be every input at the oldest tick, then every input at the next; see windows()")

    def nox(x):
        z = np.reshape(predict(x if x_scaler is None else x_scaler.transform(x)), (-1, 1))
        return np.ravel(z if y_scaler is None else y_scaler.inverse_transform(z))

    # Points between two neighbouring windows: within the training range, and not themselves trained on.
    rows = np.linspace(0, len(x_train) - 2, 32).astype(int)
    probes = (x_train[rows] + x_train[rows + 1]) / 2
    span = lambda values: {"min": float(values.min()), "max": float(values.max())}
    with open(path, "w") as out:
        json.dump({
            "format": "noxd-gp", "version": 1, "inputs": list(inputs), "ticks": ticks, "rate_hz": rate_hz,
            "feature_transforms": _transforms(x_scaler, features), "output_transform": _transforms(y_scaler, 1)[0],
            "length_scales": np.broadcast_to(lengths, features).tolist(), "centres": np.asarray(centres).tolist(),
            "weights": weights.tolist(), "mean": float(mean),
            "input_ranges": [span(by_input[:, :, j]) for j in range(len(inputs))],
            "nox_range": span(y_train), "nox_std_dev_ppm": float(y_train.std()),
            "held_out_rmse_ppm": float(np.sqrt(np.mean((nox(np.asarray(x_test, float)) - np.ravel(y_test)) ** 2))),
            "probes": [{"window": w.tolist(), "nox_ppm": float(v)} for w, v in zip(probes, nox(probes))],
        }, out, allow_nan=False)
