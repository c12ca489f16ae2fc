"""The promises and goals, checked against an analysis."""

from .analysis import Analysis
from .options import Goals

RMS_LSB = 0.5
MEAN_LSB = 0.1
SETTLING_LSB = 1.0


def broken_promises(analysis: Analysis, goals: Goals) -> dict[str, str]:
    """What is wrong, under the name of each promise or goal that cannot be shown to hold.

    Stability is not among them: an unstable filter is never built.
    """
    found: dict[str, list[str]] = {}

    def check(name: str, holds: bool | None, problem: str) -> None:
        if holds is False:
            found.setdefault(name, []).append(problem)

    error = analysis.response_error_db
    check(
        "Response",
        error <= goals.response_db,
        f"the gain is up to {error:.3g} dB from the design, against {goals.response_db:g} dB",
    )
    check(
        "Response",
        analysis.keeps_specification,
        f"the specification is missed by {-(analysis.specification_margin_db or 0):.3g} dB",
    )
    if goals.default_accuracy:
        rms, mean = analysis.rms_error, analysis.mean_error
        check("Arithmetic", rms <= RMS_LSB, f"the predicted error is {rms:.3g} LSB RMS")
        check("Arithmetic", abs(mean) <= MEAN_LSB, f"the predicted bias is {mean:.3g} LSB")
    check("Range", not analysis.can_overflow, f"{_some(analysis.can_overflow)} can overflow")
    if goals.default_accuracy:
        settling, cycle = analysis.settling_bound, analysis.limit_cycle_bound
        check(
            "Rest",
            settling <= SETTLING_LSB,
            f"a constant input may settle up to {settling:.3g} LSB from its true value",
        )
        check("Rest", cycle == 0, f"zero input may leave a limit cycle of up to {cycle} LSB")
    if goals.snr is not None:
        check("snr", analysis.snr_db >= goals.snr, f"the SNR is {analysis.snr_db:.1f} dB")
    if goals.max_error is not None:
        bound = analysis.error_bound
        check("max-error", bound <= goals.max_error, f"the error bound is {bound:.3g} LSB")
    return {name: "; ".join(problems) for name, problems in found.items()}


def _some(names: tuple[str, ...]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
