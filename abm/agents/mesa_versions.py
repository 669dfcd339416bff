"""Where Mesa 3.3, which Python 3.11 gets, needs help that later versions do not."""

import traceback

import mesa

IS_OLD_MESA = mesa.__version__.startswith("3.3.")
# Mesa 3.3 numbers agents from this class-level dict, which would keep every model alive.
IDS = getattr(mesa.Agent, "_ids", {})


def set_time(model: mesa.Model, time: float) -> None:
    """From Mesa 3.5 on, the clock is an observable, whose subscribers must hear of this."""
    clock = vars(mesa.Model).get("time")
    if clock is None:
        model._time = time
    else:
        clock.__set__(model, time)


def needs_spare_step() -> bool:
    """Whether this model is being built by a `batch_run` that would drop its last row.

    Mesa 3.3's returns rows 0 to `steps` − 1, so the model must take one idle step past its end.
    No other caller should see that step, and the stack is the only way to tell.
    """
    return IS_OLD_MESA and any(
        frame.f_globals.get("__name__") == "mesa.batchrunner"
        for frame, _ in traceback.walk_stack(None)
    )
