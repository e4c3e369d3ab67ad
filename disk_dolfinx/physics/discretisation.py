"""What every contribution is built on: the model, the regions, the mass and the fields of state."""

from disk_dolfinx.assembly.expressions import constant
from disk_dolfinx.assembly.vectors import Field
from disk_dolfinx.case.case import Case
from disk_dolfinx.geometry.body import Body
from disk_dolfinx.physics.contribution import OperatingPoint
from disk_dolfinx.physics.mass import Mass
from disk_dolfinx.physics.measures import Measures
from disk_dolfinx.physics.models import MODELS
from disk_dolfinx.physics.regions import make_regions
from disk_dolfinx.physics.supports import Supports


class Discretisation:
    """A case on its body. Collective.

    Forms are compiled once, against the fields `u`, `v` and `start` and the constant `level`. Those
    carry nothing from one call to the next: `System` and `ShareSum` set them at each call.
    `over_step` is for the energy-momentum scheme, and `lumped` makes the mass matrix diagonal.
    """

    def __init__(self, case: Case, body: Body, over_step: bool, lumped: bool) -> None:
        self.case, self.body, self.over_step = case, body, over_step
        self.model = MODELS[str(case.model)](body)
        self.measures, self.level = Measures(self.model), constant(body.mesh, 1)
        self.present_level = 1.0
        self.regions = make_regions(case, self.model, self.measures, self.level)
        self.finite_strain = any(region.finite_strain for region in self.regions)
        self.supports = Supports(case, self.model)
        self.mass = Mass(case, self.model, self.regions, lumped)
        self.u, self.v, self.start = (Field(body.space, name) for name in ("u", "v", "start"))

    def set_level(self, level: float) -> None:
        """Put a load factor into the forms. A time step only compares it, which is quicker."""
        if level != self.present_level:
            self.level.value = self.present_level = level

    def move_to(self, point: OperatingPoint) -> None:
        """Give the fields and the load factor their values at an operating point."""
        self.set_level(point.level)
        self.u.set(point.u)
        if point.v is not None:
            self.v.set(point.v)
        if self.over_step:
            self.start.set(point.u if point.start is None else point.start)
