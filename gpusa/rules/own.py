"""The user's own rule, given from Python as `link_rule`."""

from gpusa.orbits.links import checked_function
from gpusa.rules import Rule
from gpusa.settings import ProblemOptions


def rule(options: ProblemOptions) -> Rule | None:
    if options.link_rule is None:
        return None
    return Rule("link_rule", checked_function(options.link_rule.value, "link_rule", bool))
