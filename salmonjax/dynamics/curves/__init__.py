"""Recruitment curves. Nothing outside a curve's own file knows its formula."""

from salmonjax.dynamics.curves.base import ScaledCurve
from salmonjax.dynamics.curves.beverton_holt import BevertonHolt
from salmonjax.dynamics.curves.hockey_stick import HockeyStick
from salmonjax.dynamics.curves.larkin import Larkin
from salmonjax.dynamics.curves.ricker import RICKER

CURVES: dict[str, ScaledCurve] = {
    curve.name: curve for curve in (RICKER, BevertonHolt(), HockeyStick(), Larkin())
}
