"""Runs at every boot: finish an update, let mpremote in, then run the station."""

from weirlog import update

update.finish()

from weirlog import supervisor  # noqa: E402 - an update may just have replaced it

supervisor.maintenance_window()
supervisor.run()
