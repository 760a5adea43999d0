"""Calls every kernel that a live stream may need."""

from dataclasses import replace

from rtk.kernels import loop


def run() -> None:
    from rtk import logs
    from rtk.ambiguity.warm_up import warm_up
    from rtk.engine.engine import Engine
    from rtk.gnss import ionosphere
    from rtk.simulation.scenario import Receiver, Scenario, Slip
    from rtk.simulation.simulator import simulate

    logs.warm_up()
    warm_up()
    ionosphere.warm_up()
    # Some kernels serve only a distant base, or one whose epochs are old.
    slow = replace(Scenario().base, rate_hz=0.1)
    far = Scenario(
        duration_s=12, systems="G", baseline_m=5000, base=slow, rover=Receiver(rate_hz=0.2)
    )
    # Others serve only a rover that has no base yet, whose phases slip, or that rests at 2 Hz.
    slips = tuple(Slip(3, f"G{number:02}") for number in range(1, 31, 3))
    near = Scenario(duration_s=5, systems="GR", rover=Receiver(slips=slips), base_delay_s=0.5)
    resting = Scenario(duration_s=2, systems="GE", track="static", rover=Receiver(rate_hz=2))
    for scenario in (near, resting, far):
        engine = Engine()
        for step in simulate(scenario):
            for record in step.base.records:
                engine.add_base(record)
            for record in step.rover.records:
                engine.add_rover(record)
    last_kernel()


@loop
def last_kernel() -> None:
    """If this one is in the cache, a warm-up has run to its end."""
