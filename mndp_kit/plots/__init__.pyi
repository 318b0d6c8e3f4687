"""The public plots. `__init__.py` reads this file, and imports each when it is first used."""

from mndp_kit.plots.answers import appraisal as appraisal
from mndp_kit.plots.answers import budgets as budgets
from mndp_kit.plots.answers import count_fit as count_fit
from mndp_kit.plots.answers import demand as demand
from mndp_kit.plots.answers import gains as gains
from mndp_kit.plots.answers import grid as grid
from mndp_kit.plots.answers import projects as projects
from mndp_kit.plots.answers import skim as skim
from mndp_kit.plots.answers import splits as splits
from mndp_kit.plots.maps import flow_change as flow_change
from mndp_kit.plots.maps import network as network
from mndp_kit.plots.maps import select_link as select_link
from mndp_kit.plots.runs import convergence as convergence
from mndp_kit.plots.runs import methods as methods
from mndp_kit.plots.runs import profile as profile
from mndp_kit.plots.runs import spending as spending
from mndp_kit.plots.runs import trace as trace
