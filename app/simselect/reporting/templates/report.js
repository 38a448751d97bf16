// On paper the charts are redrawn at the width of the page.
const figures = JSON.parse(document.getElementById("figures").textContent);
const panes = [...document.querySelectorAll(".chart")];
const PAPER = 880; // the style sheet shrinks that, so that two charts fit a page

function draw(onPaper) {
  const color = !onPaper && matchMedia("(prefers-color-scheme: dark)").matches ? "#e6ebf1" : "#17202b";
  for (const [index, pane] of panes.entries()) {
    const width = onPaper ? PAPER : pane.clientWidth;
    const { data, layout } = structuredClone(figures[width < 480 ? "narrow" : "wide"][index]);
    Plotly.react(pane, data, { ...layout, width, dragmode: false, font: { ...layout.font, color } }, { displayModeBar: false });
  }
}

const printing = matchMedia("print");
addEventListener("beforeprint", () => draw(true));
addEventListener("afterprint", () => draw(false));
addEventListener("resize", () => printing.matches || draw(false));
draw(printing.matches);
