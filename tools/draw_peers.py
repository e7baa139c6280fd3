"""Draw the README's picture from the table in docs/performance.md: `python tools/draw_peers.py`."""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
LABELS = {
    "auto": "bayescub",
    "best of the five, problem by problem": "QMCPy's best, in hindsight",
    "CubQMCBayesLatticeG": "QMCPy BayesLatticeG",
    "CubQMCBayesNetG": "QMCPy BayesNetG",
    "CubQMCLatticeG": "QMCPy LatticeG",
    "CubQMCNetG": "QMCPy NetG",
    "CubQMCRepStudentT": "QMCPy RepStudentT",
}
# Each panel's title, its column of the table, and how a number is written.
PANELS = (
    ("Tolerances met", 0, "{:.0%}"),
    ("Evaluations needed", 2, "{:.1f}×"),
    ("Time taken", 4, "{:.1f}×"),
)


def table() -> list[list[float]]:
    text = (DOCS / "performance.md").read_text("utf-8").partition("## At equal tolerances")[2]
    lines = text.partition("\n## ")[0].splitlines()
    rows = {name: numbers for name, *numbers in (line.strip("| ").split(" | ") for line in lines)}
    return [[float(number.replace(",", "")) for number in rows[name]] for name in LABELS]


def main() -> None:
    rows, figure = table(), Figure(figsize=(9, 2.4), layout="constrained")
    colors = ["C0"] + ["0.7"] * (len(rows) - 1)
    for axes, (title, column, form) in zip(figure.subplots(1, 3, sharey=True), PANELS, strict=True):
        bars = axes.barh(list(LABELS.values()), [row[column] for row in rows], color=colors)
        axes.bar_label(bars, fmt=form, padding=3)
        axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        axes.set(xticks=[], xmargin=0.25, ylim=(len(rows) - 0.5, -0.5))
        axes.tick_params(left=False)
        axes.spines[:].set_visible(False)
    figure.savefig(DOCS / "img" / "peers.png", dpi=100)


if __name__ == "__main__":
    main()
