"""Rules about which links may exist. Each is a module here with a function `rule(options)`, which returns a `Rule`
where the options ask for it and otherwise None. A link that breaks a rule counts as not visible, everywhere.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from gpusa.arrays import Array
from gpusa.orbits.links import Links
from gpusa.settings import ProblemOptions


@dataclass(frozen=True)
class Rule:
    title: str  # how messages name it; its option, as a rule
    allows: Callable[[Links], Array]  # one bool for each link, at one instant


def rules_in_force(options: ProblemOptions) -> list[Rule]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return [rule for module in modules if (rule := module.rule(options))]
