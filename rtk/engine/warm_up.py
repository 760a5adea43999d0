"""Compile the engine's kernels, or load them, so that the first epoch does not have to."""

from rtk.ambiguity.warm_up import warm_up as warm_up_ambiguity


def warm_up() -> None:
    warm_up_ambiguity()
