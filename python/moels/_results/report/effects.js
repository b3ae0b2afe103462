// What the variables do to the outputs, as a model of all evaluations has it.

const SLICE = { width: 100, height: 56 };

const titleOf = (name) => columns.find((column) => column.name === name)?.titled ?? name;
const isPoor = (output) => output.shares.includes(null);

function drawn(tag, attributes, children = []) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** A row for each output, and a column for each variable. */
function effectsTable(corner, rowOf, ...footer) {
  const heading = (text) => element("th", { title: text }, [element("div", {}, [text])]);
  const head = element("tr", {}, ["output", corner, ...data.effects.slices.map(({ name }) => titleOf(name))].map(heading));
  const rows = data.effects.outputs.map((output, i) => element("tr", {}, [heading(titleOf(output.name)), ...rowOf(output, i)]));
  return element("table", {}, [head, ...rows, ...footer]);
}

function poorRow({ unexplored }) {
  const why = unexplored ? "The evaluations cover too little of the space to tell." : "The model of this output is too poor to tell.";
  return element("td", { colSpan: data.effects.slices.length, className: "poor" }, [why]);
}

function importanceRow(output) {
  const accuracy = element("td", {}, [output.accuracy === null || output.accuracy < 0 ? "< 0" : output.accuracy.toFixed(2)]);
  if (isPoor(output)) return [accuracy, poorRow(output)];
  const cells = output.shares.map((share) => {
    const cell = element("td", {}, [share < 0.005 ? "·" : `${output.rough ? "≈ " : ""}${Math.round(100 * share)}%`]);
    Object.assign(cell.style, { background: `rgba(42, 111, 176, ${share ** 0.8})`, color: share > 0.55 ? "white" : "" });
    return cell;
  });
  return [accuracy, ...cells];
}

function sliceRow(output, i) {
  if (isPoor(output) && !output.unexplored) return [element("td"), poorRow(output)];
  const slices = data.effects.slices.filter(({ places }) => places.length);
  const limits = columns.find((column) => column.name === output.name)?.limits ?? [];
  const [low, high] = extent(slices.flatMap((slice) => slice.means[i]));
  const margin = (high - low) * 0.15 || Math.abs(low) / 10 || 1;
  const heightOf = (value) => (SLICE.height * (high + margin - value)) / (high - low + 2 * margin);
  const ends = [high, low].map((value) => element("div", {}, [spelt(value, digitsFor(low, high) - 2)]));
  const cells = data.effects.slices.map((slice) =>
    element("td", {}, [slice.places.length ? sliceChart(slice, i, heightOf, limits) : "inactive"]),
  );
  return [element("td", { className: "ends" }, ends), ...cells];
}

function sliceChart({ places, values, labels, pick, means, errors }, i, heightOf, limits) {
  const point = (k, deviations) => [
    3 + places[k] * (SLICE.width - 6),
    clamped(heightOf(means[i][k] + deviations * errors[i][k]), -1e4, 1e4),
  ];
  const along = (deviations) => places.map((_, k) => point(k, deviations));
  const dot = (k, kind) => drawn("path", { class: kind, d: `M${point(k, 0)}h0` });
  const shapes = labels
    ? places.flatMap((_, k) => [drawn("path", { class: "range", d: `M${point(k, -2)}L${point(k, 2)}` }), dot(k, "dot")])
    : [drawn("polygon", { class: "band", points: [...along(-2), ...along(2).reverse()].join(" ") }), drawn("polyline", { points: along(0).join(" ") })];
  const lines = limits.map((limit) => drawn("path", { class: "limit", d: `M0,${clamped(heightOf(limit), -9, 99)}h${SLICE.width}` }));
  const tip = drawn("title", {});
  const frame = { viewBox: `0 0 ${SLICE.width} ${SLICE.height}`, preserveAspectRatio: "none" };
  const chart = drawn("svg", frame, [tip, ...shapes, ...lines, dot(pick, "dot pick")]);
  chart.onpointermove = ({ clientX }) => {
    const { left, width } = chart.getBoundingClientRect();
    const gaps = places.map((place) => Math.abs(place - (clientX - left) / width));
    const k = gaps.indexOf(Math.min(...gaps));
    tip.textContent = `at ${valueText(values[k])}: ${spelt(means[i][k])} ± ${spelt(errors[i][k], 2)}`;
  };
  return chart;
}

const valueText = (value) => (typeof value === "number" ? spelt(value, 3) : String(value));

function showEffects() {
  const { absent, slices, unshown } = data.effects;
  byId("slices-section").hidden = Boolean(absent);
  if (absent) return (byId("importance-note").textContent = absent);
  if (unshown) byId("importance-note").append(` Not shown: ${unshown}.`);
  byId("importance").append(effectsTable("R²", importanceRow));
  const ends = slices.map(({ values = [] }) => {
    const texts = values.length ? [values[0], values.at(-1)].map(valueText) : [];
    return element("td", {}, [element("div", { className: "bounds" }, texts.map((text) => element("span", {}, [text])))]);
  });
  byId("slices").append(effectsTable("", sliceRow, element("tr", {}, [element("td", { colSpan: 2 }), ...ends])));
}
