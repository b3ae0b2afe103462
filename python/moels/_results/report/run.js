// What the page says about the run as a whole, and the start of it all.

const NOTABLE_CORRELATION = 0.3;

function showHeader() {
  const tile = (href, figure, caption) => element("a", { href }, [element("b", {}, [figure]), caption]);
  const designs = allRows.length === 1 ? "design" : "designs";
  const { gain, time } = data.progress.forecast;
  const promise = `more hypervolume from ${data.progress.doubling}${time && `, in about ${time}`}`;
  byId("tiles").append(
    tile("#explorer", counted(allRows.length), data.feasible ? `${designs} on the front` : `${data.kind} ${designs}`),
    tile("#conflicts-section", counted(objectives.length), objectives.length === 1 ? "objective" : "objectives"),
    tile("#progress-section", gain || "No forecast", gain ? promise : `after ${counted(data.total)} evaluations`),
    tile("#failures-section", counted(data.failures.numbers.length), "failed"),
  );
}

function showProgress() {
  const { evaluations, hypervolume, forecast, origins } = data.progress;
  byId("verdict").append(forecast.sentence, forecast.gain && " Most runs end within such a range.");
  for (const [origin, ...counts] of origins) {
    const cells = counts.map((count) => element("td", {}, [counted(count)]));
    byId("origins").tBodies[0].append(element("tr", {}, [element("td", { className: "text" }, [origin]), ...cells]));
  }
  if (!hypervolume.some(Boolean)) return null;
  const axis = (text) => ({ title: { text }, rangemode: "tozero", fixedrange: true, gridcolor: COLOURS.grid, automargin: true });
  const curve = {
    x: evaluations,
    y: hypervolume,
    line: { color: COLOURS.front },
    fill: "tozeroy",
    fillcolor: "rgba(42, 111, 176, 0.08)",
    hovertemplate: "%{y:.4g} after %{x:.6~g}<extra></extra>",
  };
  const yaxis = { ...axis("normalised hypervolume"), tickformat: ".3~g" };
  const layout = { margin: { l: 60, r: 10, t: 10, b: 45 }, font: FONT, xaxis: axis(data.progress.axis), yaxis };
  return Plotly.newPlot("progress", [curve], layout, CHART_CONFIG);
}

function showConflicts() {
  if (objectives.length < 2 || !data.correlations.length) {
    byId("conflicts").textContent = "It takes two objectives and three designs on the front to tell.";
    return null;
  }
  const pairs = data.correlations.flatMap((row, i) =>
    row.slice(0, i).map((value, j) => ({ value, text: `${objectives[j].name} and ${objectives[i].name} (${value.toFixed(2)})` })),
  );
  const strongest = (sign) =>
    pairs
      .filter(({ value }) => sign * value >= NOTABLE_CORRELATION)
      .sort((a, b) => sign * (b.value - a.value))
      .slice(0, 3)
      .map(({ text }) => text)
      .join("; ") || "no pair stands out";
  byId("conflicts").append(
    element("b", {}, ["Conflict most: "]), `${strongest(-1)}.`, element("br"),
    element("b", {}, ["Improve together: "]), `${strongest(1)}.`,
  );
  return drawCorrelations();
}

/** The half below the diagonal. Axes count places, since two shortened names may be the same. */
function drawCorrelations() {
  const places = objectives.map((_, i) => i);
  const name = (i) => chartText(objectives[i].name, 18);
  const [across, down] = [places.slice(0, -1), places.slice(1)];
  const axis = (shown) => ({ tickvals: shown, ticktext: shown.map(name), ticks: "", showgrid: false, zeroline: false, fixedrange: true, automargin: true });
  const heatmap = {
    type: "heatmap",
    x: across,
    y: down,
    z: down.map((i) => across.map((j) => (j < i ? data.correlations[i][j] : null))),
    zmin: -1,
    zmax: 1,
    xgap: 2,
    ygap: 2,
    colorscale: [[0, COLOURS.pick], [0.5, "#f4f4f4"], [1, COLOURS.front]],
    colorbar: {
      title: { text: "rank correlation on the front", side: "right" },
      tickvals: [-1, 0, 1],
      ticktext: ["conflict", "0", "agree"],
      thickness: 10,
      outlinewidth: 0,
    },
    texttemplate: objectives.length <= 10 ? "%{z:.2f}" : "",
    hoverongaps: false,
    hovertemplate: "%{x} and %{y}: %{z:.2f}<extra></extra>",
  };
  const yaxis = { ...axis(down), autorange: "reversed" };
  const layout = { margin: { l: 10, r: 10, t: 10, b: 10 }, font: FONT, xaxis: axis(across), yaxis };
  return Plotly.newPlot("correlations", [heatmap], layout, CHART_CONFIG);
}

function showFailures() {
  const { numbers, statuses, errors, causes } = data.failures;
  if (!numbers.length) return byId("failures").append(element("p", {}, ["None failed."]));
  for (const [error, count] of causes) {
    byId("causes").append(element("li", {}, [element("b", {}, [`${counted(count)} ×`]), element("code", {}, [error])]));
  }
  const fields = [
    { label: "id", values: numbers },
    { label: "status", values: statuses },
    { label: "error", values: errors },
    ...data.failures.variables.map(({ name, values }) => ({ label: name, values })),
  ];
  new Table(byId("failures"), fields).show(numbers.map((_, row) => row));
}

document.querySelector("main").hidden = false;
byId("explorer").hidden = !allRows.length;
showHeader();
showEffects();
showFailures();
Promise.all([allRows.length && new Explorer().narrow(), showProgress(), showConflicts()]).then(() => {
  document.body.dataset.ready = "true";
});
