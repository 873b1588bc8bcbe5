"""The report of `salmonjax expand`."""

from salmonjax.plots._aerial import aerial_escapement, aerial_factors
from salmonjax.report.page import Report, Section
from salmonjax.spawner_recruit.aerial import AerialExpansion
from salmonjax.tables.names import counted


def report(result: AerialExpansion) -> Report:
    """The escapements, then the two corrections that they rest on."""
    table, slope = result.table, result.observability.iloc[0]
    flown = table[table["method"] != "weir"]
    lead = [
        f"The counts give {counted(len(table), 'escapement')} for "
        f"{counted(table['stock'].nunique(), 'stock')}, {table['year'].min()} to "
        f"{table['year'].max()}."
    ]
    if len(flown):
        lead[0] += f" Aerial surveys supply {len(flown)}, with a typical CV of "
        lead[0] += f"{flown['cv'].median():.0%}."
    lead.append(
        f"Each fish that a flight of a whole stream would count stands for {slope['median']:.2f} "
        f"spawners (95% interval {slope['q2.5']:.2f} to {slope['q97.5']:.2f}). escapement.csv is "
        "ready for salmonjax fit --escapement."
    )
    factors = result.spatial_factors.drop(columns=["mean", "sd", "q10", "q90", "mc_error"])
    sections = [
        Section(
            "Escapement",
            [
                "Points are means and bars are 95% intervals. Errors in the two corrections move "
                "all of a stock's years together.",
                aerial_escapement(result),
                result.summary(),
            ],
        ),
        Section(
            "From a count to an escapement",
            [
                "Radio tags show how many fish lie outside the flown reaches. Streams with both a "
                "weir and a flight show how many a single flight misses.",
                aerial_factors(result),
                factors,
            ],
        ),
        Section("What was read and assumed", [list(result.notes)]),
    ]
    if len(result.left_out):
        sections.append(Section("Counts that gave no estimate", [result.left_out]))
    return Report("Aerial-survey expansion", lead, sections, result.warnings)
