"""What the wording of several stages shares."""

from __future__ import annotations

from collections.abc import Iterable

from lyssafit.results.base import LeftOut, Result


def holding(*cases: tuple[object, str]) -> list[str]:
    """The sentences whose condition holds."""
    return [sentence for condition, sentence in cases if condition and sentence]


def if_unconverged(result: Result) -> tuple[str, ...]:
    return ("These results come from a fit or a sampler that did not converge.",) * (not result.converged)


def left_out(accounts: Iterable[LeftOut]) -> list[str]:
    sentences = []
    for account in accounts:
        lead = f"For the {account.purpose}" + f" ({account.scenario})" * bool(account.scenario)
        trouble = account.failures or f"{account.undefined:,} draws give an undefined value"
        sentences += holding(
            (account.failures or account.undefined, f"{lead}, {trouble}. They are left out."),
            (
                account.runaways,
                f"{lead}, {account.runaways:,} of {account.failures.total:,} paths grew without limit and were "
                "stopped, so its upper limits mean nothing. Add a check on transmission, or look less far ahead.",
            ),
        )
    return sentences
