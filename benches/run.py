"""Rerun every benchmark, print the tables that the docs hold, and redraw their pictures."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMMANDS = (
    "jobs.py --plot docs/img/jobs.png",
    "speed.py",
    "peers.py --plot docs/img/error-against-time.png",
    "trust.py --plot docs/img/calibration.png",
    "concentrated.py trust vegas evidence",
    "few_dimensions.py",
    "costly.py budgets tolerances trust chaos --plot docs/img/chaos.png",
    "random_trust.py",
    "stress.py",
    "deadlines.py",
    "concentrated_peers.py",
    "schedule.py",
    "normal.py",
    "domains.py",
    "uncertainty.py indices",
    "uncertainty.py quantiles",
    "failures.py",
    "dense.py",
    "workers.py",
    "clusters.py",
    "thesis.py",
)

if __name__ == "__main__":
    for command in COMMANDS:
        print(f"\n## {command}\n", flush=True)
        subprocess.run([sys.executable, *f"benches/{command}".split()], cwd=ROOT, check=True)
