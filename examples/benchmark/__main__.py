"""Measure activeinfo against its baselines, and print Markdown tables. Run it on an idle machine.

python examples/benchmark [--quick] [NAME ...]
"""

import argparse
import os
import platform

import processes
import speed
from threadpoolctl import threadpool_limits

import activeinfo as ai

MEASUREMENTS = {
    # First, so that the peak memory is not that of a baseline.
    "sizes": speed.sizes,
    "sdp-clarabel": speed.sdp_against_clarabel,
    "sdp-picos": speed.sdp_against_picos,
    "certify": speed.certify,
    "step": speed.default_step,
    "long-record": speed.long_record,
    "regions": speed.many_regions,
    "per-sample": speed.per_sample,
    "start": processes.start_up,
    "study": processes.study,
}


def cell(value):
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(MEASUREMENTS)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(MEASUREMENTS):
        parser.error(f"unknown measurement {name!r}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    example = ai.load_example("h2")
    example.task.certify(example.record)  # Loads the kernel.
    for name in arguments.names or MEASUREMENTS:
        print(f"\n## {name}\n")
        with threadpool_limits(1):
            for index, row in enumerate(MEASUREMENTS[name](arguments.quick)):
                print(
                    "| " + " | ".join(map(cell, row)) + " |" + ("\n" + "|---" * len(row) + "|") * (index == 0)
                )


if __name__ == "__main__":
    main()
