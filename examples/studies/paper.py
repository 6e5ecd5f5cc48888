"""Make the figures and the table of Wang, Rapisarda, Lu and Liu, "Active Informativity".

    python examples/studies/paper.py [--trials N] [--out DIR]

Each study has a folder of its own under DIR, so the command resumes where it stopped.
"""

import argparse
import math
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from activeinfo import ActiveInfoError
from activeinfo.studies import Study, StudyResult, run

STUDIES = ("random-70", "stabilization", "h2", "dissipativity", "three-state")
RANDOM, SOCP, SDP = "Random", "SOCP, paper's rule", "SDP, paper's rule"
# Each figure has the paper's policies on the left, and the defaults of activeinfo on the right.
PANELS = {
    "The paper's policies": [RANDOM, SOCP, SDP],
    "PRBS and our defaults": ["PRBS", "SOCP", "SDP", "Lookahead"],
}
OVERVIEW = [RANDOM, "PRBS", "Lookahead", "Lookahead, per sample"]

# What the paper prints, by study, target and policy: the median, and successes in 100 trials by k.
PRINTED = {
    ("random-70", "informative"): {RANDOM: {70: 0}},
    ("stabilization", "informative"): {
        RANDOM: {10: 4},
        SOCP: {"median": 7, 10: 76},
        SDP: {"median": 7, 10: 76},
    },
    ("h2", -7): {RANDOM: {10: 3}, SOCP: {"median": 8, 10: 98}, SDP: {"median": 8, 10: 98}},
    ("dissipativity", 0.1): {RANDOM: {10: 0}, SOCP: {"median": 8, 10: 100}, SDP: {"median": 8, 10: 100}},
    ("three-state", 0.02975): {
        RANDOM: {"median": 8, 5: 7, 10: 81},
        SOCP: {"median": 7, 5: 24, 10: 100},
        SDP: {"median": 4, 5: 100, 10: 100},
    },
    ("three-state", 0.03): {
        RANDOM: {"median": 9, 5: 5, 10: 76},
        SOCP: {"median": 130, 5: 0, 10: 0},
        SDP: {"median": 5, 5: 99, 10: 100},
    },
}
NOTES = """
"Never" means not within the study's steps. The paper's SOCP and SDP stand beside both rules.
For the 70 random inputs, the paper counts the final records that certify; ours counts the trials
that certified at any step.
"""


def save(figure: Figure, path: Path) -> None:
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for suffix in (".png", ".pdf"):
            figure.savefig(path.with_suffix(suffix), dpi=200)


def side_by_side(plot, panels: dict[str, list[str]]) -> Figure:
    figure = Figure((8.0, 3.4), layout="constrained")
    for ax, (title, policies) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        plot(ax, policies=policies)
        ax.set_title(title, fontsize=10)
        ax.label_outer()
    return figure


def overview(results: dict[str, StudyResult]) -> Figure:
    """The four examples at a glance. Green marks the paper's best result, as printed."""
    figure = Figure((10.0, 3.0), layout="constrained")
    for ax, name in zip(figure.subplots(1, 4, sharey=True), STUDIES[1:], strict=True):
        results[name].plot_attained(ax, policies=OVERVIEW)
        legend = ax.get_legend()
        handles, labels = legend.legend_handles, [text.get_text() for text in legend.get_texts()]
        legend.remove()
        printed = [policies for (study, _), policies in PRINTED.items() if study == name][-1][SDP]
        steps = [k for k in printed if k != "median"]
        theirs = ax.plot(steps, [printed[k] / 100 for k in steps], "*", color="green", ms=11, clip_on=False)
        theirs.append(ax.axvline(printed["median"], color="green", linestyle=":"))
        ax.set_title(name, fontsize=10)
        ax.set_ylabel("share of trials at the target")
        ax.label_outer()
    labels += ["The paper's best", "Its median"]
    figure.legend([*handles, *theirs], labels, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def comparison(results: dict[str, StudyResult]) -> str:
    lines = [
        "| Study | Target | Policy | Median, paper | Median, ours | k | By k, paper | By k, ours |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for (name, target), printed in PRINTED.items():
        steps = [k for k in printed[RANDOM] if k != "median"]
        for row in results[name].summary(targets=[target], by=steps).to_dict("records"):
            theirs = printed.get({"SOCP": SOCP, "SDP": SDP}.get(row["policy"], row["policy"]), {})
            cells = [
                name,
                target,
                row["policy"],
                theirs.get("median", ""),
                "never" if math.isinf(row["median"]) else f"{row['median']:g}",
                ", ".join(map(str, steps)),
                ", ".join(f"{theirs[k]}/100" for k in steps if k in theirs),
                ", ".join(f"{row[f'by_{k}']}/{row['trials']}" for k in steps)
                + (f" ({row['failed']} failed)" if row["failed"] else ""),
            ]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines) + "\n" + NOTES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--out", type=Path, default=Path("results", "paper"))
    options = parser.parse_args()
    out, results = options.out, {}
    try:
        for name in STUDIES:
            study = Study.from_file(Path(__file__).with_name(f"{name}.toml"), trials=options.trials)
            results[name] = run(study, out / name, workers=options.workers)
    except ActiveInfoError as error:
        parser.exit(2, f"error: {error}\n")

    random_panels = {"Uniform inputs": [RANDOM], "Full-amplitude inputs": ["PRBS"]}
    save(side_by_side(results["random-70"].plot_index, random_panels), out / "figure-1-random")
    save(side_by_side(results["stabilization"].plot_index, PANELS), out / "figure-2-stabilization")
    save(side_by_side(results["h2"].plot_attained, PANELS), out / "figure-3-h2")
    save(side_by_side(results["dissipativity"].plot_attained, PANELS), out / "figure-4-dissipativity")
    save(overview(results), out / "overview")
    (out / "table.tex").write_text(results["three-state"].to_latex(), encoding="utf-8")
    (out / "table.md").write_text(results["three-state"].to_markdown(), encoding="utf-8")
    (out / "comparison.md").write_text(comparison(results), encoding="utf-8")
    print(comparison(results))
    print(f"Figures and tables are in {out}.")


if __name__ == "__main__":
    main()
