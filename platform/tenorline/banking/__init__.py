"""The banking book: loans, deposits, income and the supervisory outlier tests."""

from tenorline.banking.projection import FlowScenario, PositionFlows, Positions, ProjectedFlows, ProjectsFlows

__all__ = [
    "FlowScenario",
    "PositionFlows",
    "Positions",
    "ProjectedFlows",
    "ProjectsFlows",
]
