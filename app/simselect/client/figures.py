"""A chart as Plotly's own kind of object."""

from plotly.graph_objects import Figure

from simselect.reporting.charts.style import text
from simselect.schema.charts import Chart

_LINE = 16  # pixels


def of(chart: Chart) -> Figure:
    """With its title and note, which a page would put beside it. A white ground suits any notebook's theme."""
    note = text(chart.note, 110, 4)
    top = 76 + _LINE * note.count("<br>") + _LINE
    figure = Figure(chart.figure, skip_invalid=True)
    title = {
        "text": text(chart.title, 90),
        "subtitle": {"text": note},
        "x": 0.01,
        "y": 1,
        "yanchor": "top",
        "pad": {"t": 22},
    }
    figure.update_layout(title=title, margin={"t": top}, height=figure.layout.height + top)
    return figure.update_layout(template="none", paper_bgcolor="white", plot_bgcolor="white")
