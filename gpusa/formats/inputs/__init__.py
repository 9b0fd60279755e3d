"""Readers of what comes with a source: hardware, links, sites and traffic."""
