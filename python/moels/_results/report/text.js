// The run's data, and the only ways in which its texts reach the page.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

const COLOURS = { front: "#2a6fb0", pick: "#e4572e", others: "#d3d8de", grid: "#edf0f3", limit: "#b42318" };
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

/** A value of a column, with its standard error if it has one. */
function cellText({ values, errors, digits }, row, moreDigits = 0) {
  const text = spelt(values[row], digits && digits + moreDigits);
  return errors?.[row] ? `${text} ± ${spelt(errors[row], 2)}` : text;
}

/** Gives a column `values` to show and sort by, and `positions` along an axis: NaN for a blank. */
function prepared(column) {
  const number = (cell) => (cell ? Number(cell) : NaN);
  const values = column.texts ?? column.cells.map(number);
  const seen = () => [...new Set(values)].sort(new Intl.Collator("en", { numeric: true }).compare);
  const levels = column.texts && (column.options ?? seen());
  const levelOf = new Map(levels?.map((level, i) => [level, i]));
  const positionOf = levels ? (value) => levelOf.get(value) ?? NaN : column.log ? Math.log10 : Number;
  const valueAt = (position) => (column.log ? 10 ** position : position);
  const positions = values.map((value) => positionOf(value));
  const today = positionOf(levels ? column.baseline : number(column.baseline));
  // An axis shows a variable's whole range, and else the front, the baseline and the limits.
  const whole = levels ? [0, levels.length - 1] : column.bounds?.map((bound) => positionOf(bound));
  const [low, high] = extent(whole ?? [...positions, today, ...(column.limits ?? []), column.target ?? NaN]);
  const titled = column.unit ? `${column.name} [${column.unit}]` : column.name;
  const label = column.label ?? titled;
  const digits = digitsFor(...extent(levels ? positions : values));
  return { ...column, values, levels, positions, valueAt, today, low, high, titled, label, digits };
}

/** Pairs of a position and its text: labels, or round values, which on a log axis are real ones. */
function axisTicks(column, most = 16) {
  const { levels, log, low, high, digits } = column;
  if (levels) return levels.map((level, i) => [i, level]).filter(([i]) => i % Math.ceil(levels.length / most) === 0);
  if (!log) return roundValues(column).map((value) => [value, spelt(value, digits)]);
  const stride = Math.ceil((high - low) / 8) || 1;
  const factors = high - low > 2.5 ? [1] : [1, 2, 5];
  const decades = Array.from({ length: 10 }, (_, i) => Math.floor(low) + i * stride);
  const values = high - low < 0.7 ? roundValues({ low: 10 ** low, high: 10 ** high, positions: column.values }) : decades.flatMap((d) => factors.map((f) => f * 10 ** d));
  return values.map((value) => [Math.log10(value), spelt(value, 3)]).filter(([at]) => low <= at && at <= high);
}

/** A few multiples of 1, 2 or 5 times a power of ten, within a column's range. */
function roundValues({ low, high, positions }) {
  const least = Math.max(high / 6 - low / 6, positions.every(Number.isInteger) ? 1 : 0);
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  if (!step) return [low];
  const first = Math.ceil(low / step);
  return Array.from({ length: 7 }, (_, i) => (first + i) * step).filter((value) => value <= high);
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
const manufacture = columns.filter((column) => data.reliability.includes(column.name));
const outputs = columns.filter((column) => !column.variable && !column.sense && !column.rule && !column.hidden && !manufacture.includes(column));
const allRows = data.numbers.map((_, row) => row);
