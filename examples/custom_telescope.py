"""Describe a telescope of your own, give it a constraint of your own, and plan a night."""

from astropy import units as u

from skyplan import GaussianLuminosity, Program, Scheduler, SkyMap, Target
from skyplan.constraints import AirmassConstraint, AtNightConstraint, Constraint
from skyplan.observers import Axis, Camera, EquatorialMount, Filter, GroundObserver, Rectangle


class AwayFromTheWind(Constraint):
    """Do not point low into a wind from the east."""

    def __call__(self, observer, coords, times):
        altitude, azimuth = observer.horizontal(coords, times)
        return (altitude > 45) | (abs(azimuth - 90) > 40)


drive = Axis(rate=2 * u.deg / u.s, acceleration=0.5 * u.deg / u.s**2)
telescope = GroundObserver.from_coordinates(
    longitude=-155.47 * u.deg,
    latitude=19.82 * u.deg,
    elevation=4200 * u.m,
    name="our 1 m",
    constraints=AtNightConstraint.twilight_astronomical()
    & AirmassConstraint(max=2)
    & AwayFromTheWind(),
    footprint=Rectangle(1.5 * u.deg, 1.5 * u.deg),
    slew=EquatorialMount(drive, drive, readout=15 * u.s),
    camera=Camera(Filter("r", depth=21.5, exptime=60 * u.s)),
)

skymap = SkyMap.read("example")
program = Program(telescope, exptime_min=60 * u.s, exptime_max=600 * u.s)
plan = Scheduler(program, gap=0.03).solve(Target(skymap, GaussianLuminosity(-15, 1)), 12 * u.hour)

print(plan)
plan.export("custom_telescope.csv")
