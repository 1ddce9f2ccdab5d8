"""A plugin has an optional ability by having the member, with or without a base class."""

import pytest

from tenorline import extend
from tenorline.registry.discovery import installed

MEMBERS = {
    "build_many": extend.BuildsMany,
    "quoted_rates": extend.HasQuotedRates,
    "gaussian": extend.IsGaussian,
    "systematic_hazards": extend.HasSystematicHazards,
    "time_correlations": extend.HasTimeCorrelations,
    "default_window": extend.HasDefaultWindows,
    "alternatives": extend.HasAlternatives,
    "export": extend.Exports,
    "horizon": extend.HasHorizon,
    "headline": extend.HasHeadline,
    "ranked_by": extend.HasRanking,
    "alike": extend.RanksOnlyAlike,
    "fetch": extend.Fetches,
    "once": extend.ImportsOnce,
    "read": extend.ReadsFiles,
    "early": extend.DecidesEarly,
    "publishes": extend.Publishes,
    "lag_of": extend.LagsBySeries,
}


@pytest.mark.parametrize("member", MEMBERS)
def test_one_member_gives_one_ability(member):
    plugin = type("Plain", (), {member: lambda *_: None})()
    assert [name for name, ability in MEMBERS.items() if isinstance(plugin, ability)] == [member]


@pytest.mark.parametrize(
    ("kind", "name", "members"),
    [
        ("curve-builder", "multicurve", {"build_many", "quoted_rates"}),
        ("source", "fred", {"fetch", "once", "publishes", "lag_of"}),
        ("source", "fred-files", {"read", "early"}),
        ("model", "g2pp", {"gaussian"}),
        ("model", "cir", set()),
        ("model", "ordered-shocks", {"systematic_hazards", "time_correlations", "default_window"}),
        ("model", "gaussian-copula", {"time_correlations", "default_window"}),
        ("model", "macro-scenarios", {"alternatives"}),
        ("analysis", "valuation", set()),
    ],
)
def test_base_classes_lend_built_ins_no_ability_that_they_lack(kind, name, members):
    plugin = installed().get(kind, name)
    assert {member for member, ability in MEMBERS.items() if isinstance(plugin, ability)} == members
