"""Runs at every boot: finish an update, let mpremote in, then run the station."""

import gc
import sys

import machine

try:
    gc.threshold(4000)  # loaded among its own garbage, the firmware would leave no long run free
    if machine.reset_cause() != getattr(machine, "DEEPSLEEP_RESET", None):
        from weirlog import update

        update.finish()
        del sys.modules["weirlog.update"], sys.modules["weirlog"].update, update  # for its heap
    elif b'"sent": null' not in machine.RTC().memory():
        gc.threshold(24_000)  # with no errand for the courier, time counts for more than heap
        import weirlog.finder  # noqa: F401

    from weirlog import supervisor  # an update may just have replaced it

    gc.threshold(-1)
except Exception as error:
    # Nothing of weirlog can be counted on, and at the prompt the board would never try again.
    import time

    print("weirlog cannot start:", repr(error))
    time.sleep(60)
    machine.reset()

supervisor.maintenance_window()
supervisor.run()
