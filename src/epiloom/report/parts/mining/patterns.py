"""Clusters and their association rules."""

from epiloom.mining.workflow.cluster_rules import ClusterRule
from epiloom.mining.workflow.patterns import Cluster, ClusterPlot, Patterns
from epiloom.report.blocks import Block, Chart, Heading, Paragraph, Part, Table
from epiloom.report.charts import chart

_SHORT_NAMES = {"Apriori": "A", "PredictiveApriori": "P", "Tertius": "T"}


def clusters_part(patterns: Patterns, smallest: int) -> Part:
    rows = [(cluster.number, cluster.size, _traits(cluster)) for cluster in patterns.clusters]
    blocks: list[Block] = [
        Paragraph(
            f"{patterns.clusterer} grouped similar cases. A clusterer finds groups in any data, so they are a way to "
            "look for rules, not evidence that such groups exist."
        ),
        Table(["Cluster", "Cases", "More common here (share of the cluster, against the whole list)"], rows),
        *(_bubbles(plot, smallest) for plot in patterns.plots),
    ]
    return Part("Clusters", blocks, cautions=patterns.shortfalls, position=24)


def rules_part(patterns: Patterns, smallest: int) -> Part:
    if not patterns.rules:
        text = f"No rule that holds for at least {smallest} people says more than chance would."
        return Part("Rules", [Paragraph(text)], position=28)
    used = [(name, count) for name, count in patterns.reliance if count]
    columns = ["Rule", "Cluster", "Cases", "Support", "Confidence", "Lift", "Support in list", "Confidence in list"]
    blocks: list[Block] = [
        Paragraph(
            f"Three miners gave {patterns.rules_mined:,} rules. These {len(patterns.rules)} are the strongest once "
            "repeats, and conditions that make no clear difference, are dropped. Clustering can itself create a "
            "pattern, so a rule must hold both in its cluster and in the whole list. Unlike the findings, rules are "
            "not corrected for the number tried: a weak one may be chance."
        ),
        Heading("What the rules rely on"),
        _reliance(used, len(patterns.rules)),
        Heading("The rules"),
        Table(
            [*columns, "Lift in list", "Miners"],
            [_rule_row(rule) for rule in patterns.rules],
            "Support: the share of cases that meet both sides. Confidence: the share of those meeting the first side "
            "that meet the second. Lift: confidence over the second side's usual share. Miners: Apriori (A), "
            "PredictiveApriori (P), Tertius (T). Click a heading to sort.",
            sortable=True,
        ),
    ]
    return Part("Rules", blocks, position=28)


def _traits(cluster: Cluster) -> str:
    traits = (f"{t.condition} ({t.share_in_cluster:.0%}, against {t.share_in_list:.0%})" for t in cluster.traits)
    return "; ".join(traits) or "nothing stands out"


def _rule_row(rule: ClusterRule) -> list[object]:
    measures = [round(x, 3) for r in (rule.in_cluster, rule.in_list) for x in (r.support, r.confidence, r.lift)]
    miners = " ".join(_SHORT_NAMES[name] for name in rule.miners)
    return [str(rule.in_cluster), rule.cluster, rule.in_cluster.n_both, *measures, miners]


def _bubbles(plot: ClusterPlot, smallest: int) -> Chart:
    import altair as alt

    cells = [dict(zip(("x", "y", "cluster", "cases"), cell, strict=True)) for cell in plot.cells]
    largest = alt.ExprRef(expr=f"clamp(pow(0.7 * width / {len(plot.x_levels)}, 2), 150, 800)")  # for narrow screens
    drawing = (
        alt.Chart({"values": cells})
        .mark_circle(opacity=0.8)
        .encode(
            x=alt.X("x:O", title=plot.x, scale=alt.Scale(domain=list(plot.x_levels)), axis=alt.Axis(labelAngle=-55)),
            y=alt.Y("y:O", title=plot.y, scale=alt.Scale(domain=list(plot.y_levels[::-1])), axis=alt.Axis(grid=True)),
            xOffset="cluster:N",
            color=alt.Color("cluster:N", title="Cluster"),
            size=alt.Size(
                "cases:Q", title="Cases", scale=alt.Scale(range=[0, largest]), legend=alt.Legend(tickCount=3)
            ),
            tooltip=["cluster:N", "cases:Q"],
        )
    )
    caption = f"Cases by {plot.x} and {plot.y} in each cluster. Cells of fewer than {smallest} people are left out."
    return chart(drawing, caption, 150 + 32 * len(plot.y_levels), f"The clusters differ by {plot.x} and {plot.y}")


def _reliance(used: list[tuple[str, int]], rules: int) -> Chart:
    import altair as alt

    bars = alt.Chart({"values": [{"attribute": name, "rules": count} for name, count in used]}).mark_bar()
    drawing = bars.encode(
        x=alt.X("rules:Q", title="Rules that use it", axis=alt.Axis(tickMinStep=1)),
        y=alt.Y("attribute:N", sort=None, title=None),
    )
    caption = f"Attributes ranked by how many of the {rules} rules use them."
    return chart(drawing, caption, 22 * len(used) + 50, f"The rules rely most on {used[0][0]}" if used else "")
