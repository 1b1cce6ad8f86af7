"""An experiment in sentences: its methods, and its differences."""

import re
from collections import defaultdict

import numpy as np

from w1flow.analysis.wording import rounded
from w1flow.measure.experiment.replicates import PAIRED, WELCH
from w1flow.measure.experiment.summary import Summary

_TESTS = {PAIRED: "paired t tests over the replicates", WELCH: "Welch's t tests over the replicates"}
_SUPERPLOTS = (
    "S. J. Lord, K. B. Velle, R. D. Mullins and L. K. Fritz-Laylin (2020). SuperPlots: Communicating "
    "reproducibility and variability in cell biology. Journal of Cell Biology 219(6), e202001064."
)
_MOST_NAMED = 4


def methods_of(summary: Summary) -> list[str]:
    """The paragraph of most movies, how any others differ from it, the statistics, and the references."""
    movies_by_text, references = defaultdict(list), dict[str, None]()
    for member in (member for member in summary.members if member.findings):
        text, _, cited = member.methods.partition("\n\n")
        movies_by_text[text].append(member.name)
        references |= dict.fromkeys(cited.splitlines())
    if not movies_by_text:
        return []
    usual, *others = sorted(movies_by_text, key=lambda text: -len(movies_by_text[text]))
    paragraphs = [usual, *(_exception(text, usual, movies_by_text[text]) for text in others)]
    if len(summary.members) > 1:
        paragraphs.append(_statistics(summary))
        references[_SUPERPLOTS] = None
    return [*paragraphs, "\n".join(references)]


def _exception(text: str, usual: str, names: list[str]) -> str:
    own, common = (re.split(r"(?<=\.) (?=[A-Z])", each) for each in (text, usual))
    named = ", ".join(names[:_MOST_NAMED]) + (
        f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    )
    # A sentence that is only left out cannot be shown as a difference.
    differing = [sentence for sentence in own if sentence not in common] if len(own) >= len(common) else own
    return f"For {named}: {' '.join(differing)}"


def _statistics(summary: Summary) -> str:
    sentences = [
        "Each movie's values were averaged over time, and the movies of a replicate were averaged with equal "
        "weight. The replicate was the unit of all statistics (Lord et al., 2020)."
    ]
    if tests := [words for method, words in _TESTS.items() if method in set(summary.comparisons["method"])]:
        sentences.append(
            f"Differences from {summary.control} and their 95 % confidence intervals came from two-sided "
            f"{' or '.join(tests)} (SciPy), and ratios from the same tests on the logarithms. They were not "
            "corrected for multiple comparisons."
        )
    return " ".join(sentences)


def differences_in_words(summary: Summary) -> list[str]:
    """A line for each condition's speed against the control's; without speeds, for the discrepancy."""
    lines = []
    for row in summary.comparisons.to_dict("records"):
        if row["quantity"] != ("mean_speed" if row["mode"] == "follow motion" else "discrepancy"):
            continue
        found = [f"{rounded(row['difference'])} {row['unit']}"] if np.isfinite(row["difference"]) else []
        if row["method"]:
            low, high = rounded(row["difference_low"]), rounded(row["difference_high"])
            found.append(f"95 % interval {low} to {high}, {row['method']}")
        subject = f"{summary.quantities[row['quantity']].label}, {row['condition']} − {row['control']}"
        lines.append(f"{subject}: {'; '.join(filter(None, [*found, row['note']]))}")
    return lines
