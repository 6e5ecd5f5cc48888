"""From a cold start to a certified controller and a report, on the Temperature Control Lab.

    pip install ".[tclab]"
    python examples/tclab_experiment.py           # the simulated board, in seconds
    python examples/tclab_experiment.py --board   # a real board on USB, in about two hours

No real board has been tried: everything here was checked on the simulator alone.
"""

import argparse
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import tclab

import activeinfo as ai

PERIOD = 120.0  # Seconds: long beside the lag of the heaters, whose temperatures are not measured.
HEAT = np.array([50.0, 50.0])  # The operating point, in per cent.
HEAT_SWING = 30.0
TEMPERATURE_SWING = 15.0
WARM_UP = 1200.0
BUDGET = 40

# The error of a one-step prediction, in °C: two readings in steps of 0.32 °C, and the heaters' lag.
# These cover the simulator at full swing. A real board may differ, so they go in as an estimate.
NOISE = np.array([2.0, 1.3])

# The cost: 1 °C of error weighs as much as 20 % of heat.
C = np.vstack([np.eye(2), np.zeros((2, 2))])
D = np.vstack([np.zeros((2, 2)), 0.05 * np.eye(2)])
TARGET_GAMMA = 1.8

LOAD = np.array([10.0, -10.0])  # Heat that the controller is not told of, in the trial.
TRIAL_STEPS = 8


class Rig:
    """The board as a plant: heat in and temperatures out, both measured from the operating point."""

    def __init__(self, lab, simulated):
        self.lab, self.simulated, self.clock = lab, simulated, 0.0
        self.hold(HEAT, WARM_UP)
        self.rest = np.mean([self.hold(HEAT, 5.0) for _ in range(10)], axis=0)

    def hold(self, heat, seconds):
        self.lab.Q1(heat[0])
        self.lab.Q2(heat[1])
        if self.simulated:
            self.clock += seconds
            self.lab.update(self.clock)
        else:
            time.sleep(seconds)
        return np.array([self.lab.T1, self.lab.T2])

    def step(self, u):
        return self.hold(HEAT + u, PERIOD) - self.rest

    def settle(self):
        return self.hold(HEAT, 5 * PERIOD) - self.rest


def experiment(rig, folder, seed):
    record = ai.DataRecord.from_trajectory(
        rig.step(np.zeros(2)), np.zeros((2, 0)), sample_bound=ai.EstimatedBound(NOISE**2)
    )
    designer = ai.OnlineDesigner(
        ai.H2Control(C, D),
        record,
        inputs=ai.Box(-HEAT_SWING, HEAT_SWING),
        state_limits=ai.Box(-TEMPERATURE_SWING, TEMPERATURE_SWING),
        when_unsafe="least_risky",  # With no data yet, no input can be proven safe.
        multipliers="per_sample",
        target=-(TARGET_GAMMA**2),
        budget=BUDGET,
        seed=seed,
        journal=folder / "journal.jsonl",
        metadata={
            "state_names": ["T1 (°C)", "T2 (°C)"],
            "input_names": ["Q1 (%)", "Q2 (%)"],
            "state_offset": rig.rest.tolist(),
            "input_offset": HEAT.tolist(),
            "period": PERIOD,
        },
    )
    while designer.history.stop_reason is None:
        step = designer.tell(rig.step(designer.ask().input))
        heat, temperatures = np.round(HEAT + step.input), np.round(rig.rest + step.state, 1)
        print(f"step {step.step:>2}  heat {heat} %  temperatures {temperatures} °C  rho {step.rho:.4g}")
    print(designer.history.message)
    return designer


def error_under_load(rig, gain):
    """The root mean square distance from the operating point, in °C, while `LOAD` is added to the heat."""
    x, distances = rig.settle(), []
    for _ in range(TRIAL_STEPS):
        x = rig.step(np.clip(gain @ x, -HEAT_SWING, HEAT_SWING) + LOAD)
        distances.append(np.linalg.norm(x))
    return float(np.sqrt(np.mean(np.square(distances))))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--board", action="store_true", help="use a real board (untried)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a new folder for the journal, the report and the result")
    arguments = parser.parse_args()
    folder = arguments.out or Path(tempfile.mkdtemp(prefix="tclab-run-", dir="."))
    if (folder / "journal.jsonl").exists():
        parser.error(f"{folder} already holds an experiment; choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    random.seed(arguments.seed)  # The simulator draws its noise from Python's own generator.

    # Leaving this block turns the heaters off, whatever happens in it.
    with tclab.TCLab() if arguments.board else tclab.TCLabModel(synced=False) as lab:
        rig = Rig(lab, simulated=not arguments.board)
        designer = experiment(rig, folder, arguments.seed)
        result = designer.certification
        ai.write_report(designer, folder / "report.html", title="Temperature Control Lab")
        ai.save_result(designer, folder / "result.json")
        print(f"{result.summary}\nReport: {folder / 'report.html'}")
        if not result.informative:
            return 1
        print(f"Gain, for heat = {HEAT} + K (T - {np.round(rig.rest, 2)}):\n{result.gain}")
        open_loop = error_under_load(rig, np.zeros((2, 2)))
        closed_loop = error_under_load(rig, result.gain)
    print(f"Error under a load: {open_loop:.2f} °C in open loop, {closed_loop:.2f} °C with the gain.")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
