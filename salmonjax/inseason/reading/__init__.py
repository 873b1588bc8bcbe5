"""From files to past seasons, this season's days and a forecast's draws."""

from salmonjax.inseason.reading.past import read as read
from salmonjax.inseason.reading.roles import ROLES as ROLES
from salmonjax.inseason.reading.this_year import read_forecast_draws as read_forecast_draws
from salmonjax.inseason.reading.this_year import read_season as read_season
from salmonjax.inseason.reading.this_year import with_dates as with_dates
