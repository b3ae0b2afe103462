// The chosen design's curves and cases, against the baseline's.

const CASE_COLOURS = ["#2a6fb0", "#e4572e", "#1b9e77", "#8e5bb5", "#c99700", "#d6569b", "#17a5c4", "#7a5230"];

const caseColour = (name) => CASE_COLOURS[Math.max(data.cases.names.indexOf(name), 0) % CASE_COLOURS.length];

/** A curve comes as the ends of its two ranges, and each point's place between them in 16 bits. */
function unpacked([name, xLow, xHigh, yLow, yHigh, text], log) {
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const count = bytes.byteLength / 4;
  const between = (low, high, first) =>
    Array.from({ length: count }, (_, i) => {
      const share = bytes.getUint16(2 * (first + i), true) / 0xffff;
      return low * (1 - share) + high * share;
    });
  const x = between(xLow, xHigh, 0);
  return { name, x: log ? x.map((power) => 10 ** power) : x, y: between(yLow, yHigh, count) };
}

function drawCurve({ title, axis, log, limits, front, baseline }, frame, row) {
  const line = (packed, who, style) => {
    const { name, x, y } = unpacked(packed, log);
    const label = chartText(name ? `${who}, ${name}` : who);
    const mode = x.length > 1 ? "lines" : "markers";
    return { x, y, mode, name: label, line: { color: caseColour(name), ...style }, hovertemplate: "%{y:.4g} at %{x:.4g}" };
  };
  const lines = [
    ...baseline.map((packed) => line(packed, "baseline", { dash: "dash", width: 1.2 })),
    ...front[row].map((packed) => line(packed, `design ${data.numbers[row]}`, { width: 2.2 })),
  ];
  const shapes = limits.map(([name, limit]) => ({
    ...{ type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit },
    line: { color: COLOURS.limit, width: 1.5, dash: "dot" },
    label: { text: chartText(`limit ${spelt(limit)} ${name}`), textposition: "start", font: { color: COLOURS.limit, size: 11 } },
  }));
  const scale = (text) => ({ title: { text: chartText(text) }, gridcolor: COLOURS.grid, zeroline: false, automargin: true });
  const xaxis = { ...scale(axis), type: log ? "log" : "linear" };
  const layout = { margin: { l: 55, r: 10, t: 16, b: 40 }, font: FONT, showlegend: false, xaxis, yaxis: scale(title), shapes };
  return Plotly.react(frame, lines, layout, CHART_CONFIG);
}

function showCurves(row) {
  const { charts, unshown } = data.curves;
  byId("curves-section").hidden = !charts.length;
  byId("curves-title").textContent = `The curves of design ${data.numbers[row]}`;
  const keys = data.cases.names.slice(0, 12).map((name) => {
    const key = element("b", {}, [name]);
    key.style.color = caseColour(name);
    return key;
  });
  const notes = [charts.some(({ baseline }) => baseline.length) ? "Dashed lines are the baseline." : "", unshown && `Not shown: ${unshown}.`];
  byId("curves-key").replaceChildren(...keys, element("span", {}, [notes.join(" ")]));
  const frames = byId("curves");
  while (frames.children.length < charts.length) frames.append(element("div"));
  return Promise.all(charts.map((chart, i) => drawCurve(chart, frames.children[i], row)));
}

function showCases(row) {
  const { names, outputs } = data.cases;
  byId("cases-section").hidden = !outputs.length;
  byId("cases-title").textContent = `The cases of design ${data.numbers[row]}`;
  const byName = new Map(columns.map((column) => [column.name, column]));
  const cell = (column, isDeciding) => {
    const value = column ? cellText(column, row) : "";
    const was = column?.baseline ? ` was ${column.levels ? column.baseline : spelt(Number(column.baseline))}` : "";
    return element("td", {}, [isDeciding ? element("b", {}, [value]) : value, element("small", { className: "hint" }, [was])]);
  };
  const lines = outputs.map((output) => {
    const [whole, parts] = [byName.get(output.name), output.columns.map((name) => byName.get(name))];
    const decides = (part) => whole && part?.values[row] === whole.values[row];
    const ruled = [whole, ...parts].filter((column) => column?.rule);
    const rules = ruled.map((column) => (column === whole ? column.rule : `${column.name} ${column.rule}`));
    return element("tr", {}, [
      element("td", { className: "text" }, [output.title]),
      ...parts.map((part) => cell(part, decides(part))),
      cell(whole, false),
      element("td", { className: "hint" }, [rules.join(", ")]),
    ]);
  });
  const headings = [...names, "over all cases", "limit"].map((text) => element("th", {}, [text]));
  const head = element("tr", {}, [element("th", { className: "text" }, ["output"]), ...headings]);
  byId("cases").replaceChildren(element("table", {}, [head, ...lines]));
}
