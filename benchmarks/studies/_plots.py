"""One look for all the studies' figures."""

from matplotlib.figure import Figure

_COLOURS = {"truth": "black", "standard GP": "grey", "discrete": "C1", "generic": "C2", "mixed": "C4"}


def panels(rows, columns, **options):
    figure = Figure((4.4 * columns, 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def draw(axes, x, y, name, **options):
    style = {"color": _COLOURS.get(name, "C0"), "linestyle": "--" if name == "truth" else "-", **options}
    axes.plot(x, y, label=name, **style)
    axes.legend(fontsize="small")
