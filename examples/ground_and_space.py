"""Plan UVEX and ZTF together, for a kilonova that fades."""

from astropy import units as u

from skyplan import FadingKilonova, Program, Scheduler, SkyMap, Target
from skyplan.constraints import AirmassConstraint, GalacticLatitudeConstraint
from skyplan.observers import uvex, ztf

skymap = SkyMap.read("example")
target = Target(skymap, FadingKilonova())

off_plane = GalacticLatitudeConstraint(min=10 * u.deg)
palomar = ztf().constrained(off_plane & AirmassConstraint(max=2))

scheduler = Scheduler(
    [
        Program(uvex(), bands="NUV", delay=1 * u.hour, allocation=1 * u.hour),
        Program(palomar, bands=["g", "r"], exptime_max=300 * u.s, allocation=1 * u.hour),
    ],
    gap=0.02,
)
plan = scheduler.solve(target, deadline=8 * u.hour)

print(plan)
print(plan.evaluate())  # What each telescope adds.
plan.write("ground_and_space.ecsv")
plan.plot("ground_and_space.png")
