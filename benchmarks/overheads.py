"""What a user waits for besides the method: start-up, outputs, and the way to a solver.

    python -m benchmarks.overheads [start] [commands] [designs] [solver] [--against CHECKOUT]

Each time is the best of several, from the shell. With `--against`, another checkout of betagrad
takes its turn between our runs, so that both meet the same load on the machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]

MISTAKE = "variables: {load: {dist: normal, mean: 1, std: 1}}\nlimit_state: 3 - laod\n"
MODEL = "def total(**inputs):\n    return sum(inputs.values())\n"
SOLVER_CALLS = 5000
# It prints the seconds for each new call of a model that takes no time itself.
SOLVER_RUN = f"""
import random, time
import reliability as rel

def calls(count):
    return [{{f"x{{i}}": random.random() for i in range(10)}} for _ in range(count)]

solver = rel.Solver("model.py:total")
solver.run(calls(200))  # starts the workers
new = calls({SOLVER_CALLS})
start = time.perf_counter()
solver.run(new)
print((time.perf_counter() - start) / len(new))
"""


def run(checkout, arguments, status=0):
    """Run Python in an empty folder. Returns the seconds that it took, and what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mistake.yaml").write_text(MISTAKE)
        Path(folder, "model.py").write_text(MODEL)
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        command = [sys.executable, *map(str, arguments)]
        start = time.perf_counter()
        ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    if ran.returncode != status:
        sys.exit(f"{command} ended with status {ran.returncode}:\n{ran.stderr}")
    return seconds, ran.stdout


def command(script, *arguments, status=0):
    """A function that times this command in a checkout."""
    return lambda checkout: run(checkout, [checkout / script, *arguments], status)[0]


def form_on(thicknesses):
    """FORM on the wind problem, with 100 strengths for each thickness."""
    return command(
        "simulate.py",
        "method=form",
        f"problem.design.thickness={{start:0.2,stop:0.6,num:{thicknesses}}}",
        "problem.design.fc_mean={start:0.5,stop:2.5,num:100}",
    )


def solver_call(checkout):
    return 1000 * float(run(checkout, ["-c", SOLVER_RUN])[1])


PARTS = {
    "start": {
        "`simulate.py --help`, s": command("simulate.py", "--help"),
        "`train.py --help`, s": command("train.py", "--help"),
        "A mistake on the command line, s": command("simulate.py", "method=forms", status=2),
        "A mistake in a file, s": command("simulate.py", "problem_file=mistake.yaml", status=2),
    },
    "commands": {
        "`simulate.py`, s": command("simulate.py"),
        "`simulate.py problem=earth_seismic`, s": command("simulate.py", "problem=earth_seismic"),
    },
    "designs": {
        "`method=form`, 10,000 designs, s": form_on(100),
        "`method=form`, 100,000 designs, s": form_on(1000),
    },
    "solver": {"A solver call, ms": solver_call},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--against", type=Path, help="another checkout")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)}")

    checkouts = [HERE, options.against.resolve()] if options.against else [HERE]
    header = ["Here", "There", "Ratio"] if options.against else ["Here"]
    print(f"| | {' | '.join(header)} |\n|---|{'--:|' * len(header)}")
    for part in options.parts or PARTS:
        for name, measure in PARTS[part].items():
            rounds = [[measure(one) for one in checkouts] for _ in range(options.repeats)]
            best = [min(times) for times in zip(*rounds, strict=True)]
            cells = [f"{value:.2f}" for value in best]
            if options.against:
                cells.append(f"{best[1] / best[0]:.1f}×")
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
