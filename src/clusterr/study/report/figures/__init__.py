"""Draw the workflow's figures from its result files, without computing any results."""

from matplotlib.figure import Figure

from clusterr.plotting import style


def stamped(figure: Figure, *origins: dict[str, str]) -> Figure:
    """Write the source of the data above the figure.

    The text is red if other data were substituted for the paper's data.
    """
    stand_in = any(origin["kind"] == "standin" for origin in origins)
    figure.suptitle(
        "\n".join(origin["label"] for origin in origins),
        x=0.99,
        ha="right",
        fontsize=7.5,
        color=style.RED if stand_in else "#555555",
        fontweight="bold" if stand_in else "normal",
        parse_math=False,
    )
    return figure
