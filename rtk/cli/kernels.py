"""Gets the compiled kernels ready before a stream is opened."""


def prepare() -> None:
    from rtk import logs
    from rtk.engine.warm_up import warm_up

    logs.warm_up()
    warm_up()
