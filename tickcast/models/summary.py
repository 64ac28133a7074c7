"""A fit as a table of text."""

import math
from typing import TYPE_CHECKING

from scipy import special

if TYPE_CHECKING:
    from tickcast.models.fit import Fit


def summarise(fit: "Fit", robust: bool) -> str:
    spec = fit.likelihood.spec
    nu = "-" if fit.nu is None else f"{fit.nu:.4g} ({'profiled' if fit.nu_estimated else 'fixed'})"
    state = "converged" if fit.converged else "NOT CONVERGED"
    facts = [
        ("Family", fit.family, "Spells", f"{fit.n:,}"),
        ("nu", nu, "Log-likelihood", f"{fit.loglik:,.2f}"),
        ("News", spec.news, "AIC", f"{fit.aic:,.2f}"),
        ("Seasonality", fit.seasonality, "BIC", f"{fit.bic:,.2f}"),
        ("Estimates", state if fit.estimated else "fixed", "AICc", f"{fit.aicc:,.2f}"),
    ]
    width = max(12, *map(len, spec.names))
    errors = fit.robust_std_errors if robust else fit.std_errors
    rows = []
    for name, (lower, upper) in fit.conf_int(robust=robust).iterrows():
        estimate, error = fit.params[name], errors[name]
        p_value = round(2 * special.ndtr(-abs(estimate / error)), 4)
        rows.append(
            f"{name:<{width}}" + "".join(map(_cell, (estimate, error, p_value, lower, upper)))
        )
    titles = ("estimate", "std err", "p-value", "[2.5%", "97.5%]")
    heading = " " * width + "".join(f"{title:>11}" for title in titles)
    source = "the sandwich estimator" if robust else "the observed information"
    return "\n".join(
        [
            f"BLS-ACD{spec.order}",
            "=" * len(heading),
            *(f"{a:<13}{b:<22}{c:<15}{d:>{len(heading) - 50}}" for a, b, c, d in facts),
            "-" * len(heading),
            heading,
            *rows,
            "=" * len(heading),
            f"Standard errors are from {source}" + (", with nu held." if fit.nu_estimated else "."),
        ]
    )


def _cell(value: float) -> str:
    if math.isnan(value):
        return f"{'-':>11}"
    return f"{value:>11.4f}" if value == 0 or 1e-4 <= abs(value) < 1e4 else f"{value:>11.2e}"
