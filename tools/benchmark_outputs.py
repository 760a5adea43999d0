"""Processor time to write one solution in each file format."""

import tempfile
import time
from pathlib import Path

from rtk.outputs.files import LAYOUTS, open_writer
from rtk.outputs.geoid import find_geoid
from rtk.outputs.message import Datum
from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import simulate
from rtk.simulation.truth import true_solution


def main():
    scenario = Scenario(duration_s=1000, systems="G")
    solutions = [true_solution(scenario, step) for step in simulate(scenario)] * 10
    datum = Datum(geoid=find_geoid())
    with tempfile.TemporaryDirectory() as folder:
        for extension in LAYOUTS:
            writer = open_writer(Path(folder, f"out{extension}"), datum=datum)
            start_s = time.process_time()
            for solution in solutions:
                writer.write(solution)
            writer.close()
            print(f"{extension:<9}{(time.process_time() - start_s) / len(solutions) * 1e6:5.0f} µs")


if __name__ == "__main__":
    main()
