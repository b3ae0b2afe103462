// Two columns against each other, with the designs outside the limits greyed.

class Scatter {
  /** More error bars would hide the points. */
  static MAX_BARS = 300;

  /** `onChoose(row)` hears of a click, and `onBox([[column, range], ...])` of a dragged box. */
  constructor(onChoose, onBox) {
    Object.assign(this, { onChoose, onBox, chart: byId("scatter"), listening: false, colours: [] });
    this.choices = [...objectives, ...constraints, ...variables, ...outputs.filter((column) => !column.levels)];
    this.menus = [byId("across"), byId("up")];
    this.menus.forEach((menu, i) => {
      for (const column of this.choices) menu.append(element("option", {}, [column.label]));
      menu.selectedIndex = Math.min(i, this.choices.length - 1);
      menu.onchange = () => this.show(this.kept, this.chosen);
    });
  }

  async show(kept, chosen) {
    this.kept = kept;
    const [x, y] = (this.shown = this.menus.map((menu) => this.choices[menu.selectedIndex]));
    const size = allRows.length > 1000 ? 5 : 8;
    const isKept = new Set(kept);
    const points = (rows, color) => ({
      type: "scatter",
      mode: "markers",
      x: rows.map((row) => x.positions[row]),
      y: rows.map((row) => y.positions[row]),
      customdata: rows,
      text: rows.map((row) => `id ${data.numbers[row]}<br>${chartText(cellText(x, row))}, ${chartText(cellText(y, row))}`),
      hoverinfo: "text",
      marker: { size, color, opacity: 0.8 },
      error_x: Scatter.errorBars(x, rows),
      error_y: Scatter.errorBars(y, rows),
    });
    const traces = [points(allRows.filter((row) => !isKept.has(row)), COLOURS.others), points(kept, kept.map((row) => this.colours[row]))];
    const layout = {
      margin: { l: 60, r: 10, t: 10, b: 45 },
      font: FONT,
      showlegend: false,
      hovermode: "closest",
      dragmode: "select",
      selectdirection: "d",
      xaxis: Scatter.axis(x),
      yaxis: Scatter.axis(y),
      annotations: [this.star(chosen), Scatter.baseline(x, y)],
      shapes: [...Scatter.lines(x, "x", "y"), ...Scatter.lines(y, "y", "x")],
    };
    await Plotly.react(this.chart, traces, layout, CHART_CONFIG);
    if (!this.listening) this.listen();
    this.listening = true;
  }

  mark(row) {
    Plotly.relayout(this.chart, { "annotations[0]": this.star(row) });
  }

  /** An annotation moves without the other points being drawn again. */
  star(row) {
    this.chosen = row;
    const [x, y] = this.shown.map((column) => column.positions[row]);
    const font = { size: 24, color: COLOURS.pick, shadow: "0 0 2px white, 0 0 2px white" };
    return { x, y, text: "★", font, showarrow: false, visible: Number.isFinite(x) && Number.isFinite(y) };
  }

  static baseline(x, y) {
    const visible = Number.isFinite(x.today) && Number.isFinite(y.today);
    return { x: x.today, y: y.today, text: "baseline", bgcolor: "#ffffffd0", ax: -24, ay: 20, arrowhead: 7, arrowwidth: 1.5, arrowcolor: FONT.color, visible };
  }

  static errorBars({ errors }, rows) {
    const visible = Boolean(errors) && rows.length <= Scatter.MAX_BARS;
    return { visible, array: visible ? rows.map((row) => errors[row]) : [], color: "#8a94a066", thickness: 1, width: 0 };
  }

  /** A column's constraint, and the value that it seeks, right across the chart. */
  static lines({ limits = [], target }, along, across) {
    const line = (at, color) => ({
      type: "line",
      line: { color, width: 1.5, dash: "dot" },
      [`${across}ref`]: "paper",
      ...{ [`${along}0`]: at, [`${along}1`]: at, [`${across}0`]: 0, [`${across}1`]: 1 },
    });
    return [...limits.map((at) => line(at, COLOURS.limit)), ...(Number.isFinite(target) ? [line(target, COLOURS.front)] : [])];
  }

  static axis(column) {
    const marks = (column.levels || column.log) && axisTicks(column);
    const ticks = marks
      ? { tickvals: marks.map(([position]) => position), ticktext: marks.map(([, text]) => chartText(text, 16)) }
      : { tickformat: `.${column.digits - 1}~g` };
    return {
      title: { text: chartText(column.label), standoff: 10 },
      type: "linear",
      range: axisRange(column, 0.05),
      zeroline: false,
      gridcolor: COLOURS.grid,
      automargin: true,
      ...ticks,
    };
  }

  listen() {
    // Plotly is still at work on the gesture when it reports it, so a redraw has to wait.
    this.chart.on("plotly_click", ({ points }) => setTimeout(this.onChoose, 0, points[0].customdata));
    this.chart.on("plotly_selected", (box) => {
      if (!box?.range) return;
      const [x, y] = this.shown;
      setTimeout(this.onBox, 0, [[x, extent(box.range.x)], [y, extent(box.range.y)]]);
    });
  }
}
