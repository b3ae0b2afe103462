// The run's data, and the only ways in which its texts reach the page.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

const COLOURS = { front: "#2a6fb0", pick: "#e4572e", others: "#d3d8de", grid: "#edf0f3" };
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2733" };
const CHART_CONFIG = { displayModeBar: false, responsive: true };

/** Strings among the children become text, never markup. */
function element(tag, properties = {}, children = []) {
  const node = Object.assign(document.createElement(tag), properties);
  for (const child of children) node.append(child);
  return node;
}

/** Plotly reads a subset of HTML in its labels. */
function chartText(text, most = 40) {
  const letters = [...text];
  const short = letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function spelt(value, digits = 5) {
  if (typeof value === "string") return value;
  if (Number.isNaN(value)) return "";
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size < 1e-4 || size >= 1e9 ? rounded.toExponential() : String(rounded);
}

const clamped = (value, low, high) => Math.min(Math.max(value, low), high);
const counted = (count) => count.toLocaleString("en");

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** Enough significant digits to tell values between the two ends apart. */
function digitsFor(low, high) {
  const sameDigits = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  return Number.isFinite(sameDigits) ? Math.min(15, Math.max(5, Math.ceil(sameDigits) + 3)) : 5;
}

/** Gives a column `values` to show and sort by, and `positions` along an axis. */
function prepared(column) {
  const values = column.texts ?? column.cells.map((cell) => (cell === "" ? NaN : Number(cell)));
  const levels = column.texts && [...new Set(values)].sort(new Intl.Collator("en", { numeric: true }).compare);
  const levelOf = new Map(levels?.map((level, i) => [level, i]));
  const positions = levels ? values.map((value) => levelOf.get(value)) : column.log ? values.map(Math.log10) : values;
  const [low, high] = extent(positions);
  const name = column.unit ? `${column.name} [${column.unit}]` : column.name;
  const label = column.sense ? `${name} (${column.sense})` : name;
  const axisLabel = column.log ? `log10 ${label}` : label;
  const digits = digitsFor(...extent(levels ? positions : values));
  return { ...column, values, levels, positions, low, high, label, axisLabel, digits };
}

/** The ends of a column's axis, the better one first. */
function axisRange(column, margin = 0) {
  const span = column.high - column.low;
  const padding = span ? span * margin : Math.abs(column.low) / 10 || 1;
  const ends = [column.low - padding, column.high + padding];
  return column.sense === "max" ? ends.reverse() : ends;
}

const columns = data.columns.map(prepared);
const objectives = columns.filter((column) => column.sense).sort((a, b) => a.place - b.place);
const constraints = columns.filter((column) => column.rule && !column.sense);
const variables = columns.filter((column) => column.variable && !column.sense && !column.rule);
const outputs = columns.filter((column) => !column.variable && !column.sense && !column.rule);
const allRows = data.numbers.map((_, row) => row);
