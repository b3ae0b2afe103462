// Parallel coordinates. Limits are a Map from a column to its kept ranges, each [low, high].

class Parallel {
  /** Plotly's own limit. */
  static MOST_AXES = 60;
  static HEIGHT = 400;
  static LEAST_GAP = 56;
  /** Plotly keeps lines this far from both ends of an axis. */
  static INSET = 2;

  /** `onBrush(column, ranges)` hears of each change that the user makes. */
  constructor(onBrush) {
    Object.assign(this, { onBrush, chart: byId("parallel"), chosen: null, listening: false });
  }

  async draw(axes, limits) {
    const note = byId("parallel-note");
    note.hidden = HAS_WEBGL && axes.length <= Parallel.MOST_AXES;
    note.textContent = HAS_WEBGL
      ? `Only the first ${Parallel.MOST_AXES} of ${axes.length} axes are drawn.`
      : "This browser has no WebGL, which the parallel coordinates need. Type limits, or drag a box in the chart below.";
    if (!HAS_WEBGL) {
      byId("parallel-frame").hidden = true;
      byId("typed").open = true;
      return;
    }
    // Axes stay in the order that the user has dragged them into.
    const kept = this.axes().filter((column) => axes.includes(column));
    const ordered = [...new Set([...kept, ...axes])].slice(0, Parallel.MOST_AXES);
    this.layout = Parallel.layoutFor(ordered);
    const trace = {
      type: "parcoords",
      dimensions: ordered.map((column) => Parallel.dimension(column, limits.get(column))),
      line: { color: objectives[0].positions, colorscale: "Viridis", reversescale: objectives[0].sense === "max" },
      unselected: { line: { color: COLOURS.others, opacity: 0.35 } },
      labelangle: this.layout.margin.t > 60 ? -25 : 0,
      labelfont: FONT,
      tickfont: { ...FONT, size: 11 },
      rangefont: { ...FONT, size: 11, color: "#5b6775" },
    };
    await Plotly.react(this.chart, [trace], structuredClone(this.layout), { displayModeBar: false });
    if (!this.listening) this.chart.on("plotly_restyle", ([change]) => this.changed(change));
    this.listening = true;
    this.mark(this.chosen);
  }

  static layoutFor(axes) {
    const width = Math.max(byId("parallel-frame").clientWidth, Parallel.LEAST_GAP * (axes.length + 1));
    const longest = Math.min(24, Math.max(...axes.map((column) => column.axisLabel.length)));
    const slanted = longest * 7 > width / axes.length;
    const margin = { l: 70, r: slanted ? 30 + 5 * longest : 70, t: slanted ? 61 + 2 * longest : 52, b: 26 };
    return { width, height: Parallel.HEIGHT, margin, font: FONT };
  }

  static dimension(column, ranges) {
    return {
      name: String(columns.indexOf(column)),
      label: chartText(column.axisLabel, 24),
      values: column.positions,
      range: axisRange(column),
      // Plotly writes to these, and has no use for open ends.
      constraintrange: ranges?.map((ends) => Parallel.clipped(column, ends)),
      ...axisTicks(column),
    };
  }

  static clipped(column, ends) {
    const [low, high] = extent(axisRange(column));
    return ends.map((end) => Math.min(Math.max(end, low), high));
  }

  axes() {
    return (this.chart.data?.[0].dimensions ?? []).map((dimension) => columns[dimension.name]);
  }

  changed(change) {
    for (const key of Object.keys(change)) {
      const brushed = key.match(/^dimensions\[(\d+)\]\.constraintrange$/);
      if (!brushed) continue;
      const { name, constraintrange } = this.chart.data[0].dimensions[brushed[1]];
      const given = constraintrange ?? [];
      const ranges = typeof given[0] === "number" ? [given] : given;
      this.onBrush(columns[name], ranges.map((ends) => Parallel.opened(columns[name], extent(ends))));
    }
    this.mark(this.chosen);
  }

  /** A brush that touches an end of its axis must keep the design there, whatever the rounding. */
  static opened(column, [low, high]) {
    const slack = (column.high - column.low) * 1e-3;
    return [low <= column.low + slack ? -Infinity : low, high >= column.high - slack ? Infinity : high];
  }

  /** Plotly's lines are all one pixel wide, so the chosen design is drawn above them. */
  mark(row) {
    this.chosen = row;
    if (row === null || !this.listening) return;
    const { width, height, margin } = this.layout;
    const [across, down] = [width - margin.l - margin.r, height - margin.t - margin.b - 2 * Parallel.INSET];
    const points = this.axes().map((column, i, axes) => {
      const [bottom, top] = axisRange(column);
      const share = (column.positions[row] - bottom) / (top - bottom);
      return [margin.l + (across * i) / Math.max(axes.length - 1, 1), margin.t + Parallel.INSET + down * (1 - share)];
    });
    const overlay = byId("chosen-line");
    Object.assign(overlay.style, { width: `${width}px`, height: `${height}px` });
    for (const line of overlay.children) line.setAttribute("points", points.join(" "));
  }
}
