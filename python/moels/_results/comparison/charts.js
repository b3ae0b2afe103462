// The two charts of a comparison.

const { objectives, studies, axis: costAxis } = JSON.parse(document.getElementById("data").textContent);
const [across, up] = ["across", "up"].map((id) => document.getElementById(id));
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d", "toImage"]] };

/** Plotly reads some tags in a label, and a name is only text. */
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function label({ name, sense, unit }) {
  return unit ? `${name} [${unit}]${{ min: ", to minimise", max: ", to maximise" }[sense] ?? ` (${sense})`}` : `${name} (${sense})`;
}

function layout(x, y) {
  const axis = (text) => ({ title: { text: literal(text) }, automargin: true, zeroline: false });
  return {
    xaxis: axis(x),
    yaxis: axis(y),
    margin: { l: 10, r: 10, t: 30, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
}

function showProgress() {
  const lines = studies.map(({ name, colour, evaluations, hypervolume }) => ({
    name: literal(name),
    x: evaluations,
    y: hypervolume,
    mode: "lines",
    line: { color: colour, shape: "hv" },
  }));
  return Plotly.newPlot("progress", lines, layout(costAxis, "hypervolume"), CONFIG);
}

function showFronts() {
  const [x, y] = [across.selectedIndex, up.selectedIndex];
  const marks = studies.map(({ name, colour, F, ids, unbeaten }) => ({
    name: literal(name),
    x: F[x],
    y: F[y],
    customdata: ids,
    mode: "markers",
    marker: { color: colour, size: 8, opacity: 0.8, symbol: unbeaten.map((is) => (is ? "circle" : "circle-open")) },
    hovertemplate: "id %{customdata}: %{x:.5g}, %{y:.5g}",
  }));
  return Plotly.react("fronts", marks, layout(label(objectives[x]), label(objectives[y])), CONFIG);
}

for (const select of [across, up]) {
  select.append(...objectives.map(({ name }) => new Option(name)));
  select.onchange = showFronts;
}
up.selectedIndex = Math.min(1, objectives.length - 1);
Promise.all([showProgress(), objectives.length && showFronts()]).then(() => {
  document.body.dataset.ready = "true";
});
