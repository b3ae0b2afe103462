// Two columns against each other, with the designs outside the limits greyed.

class Scatter {
  static MOST_SVG_POINTS = 1500;

  /** `onChoose(row)` hears of a click, and `onBox([[column, range], ...])` of a dragged box. */
  constructor(onChoose, onBox) {
    Object.assign(this, { onChoose, onBox, chart: byId("scatter"), listening: false });
    this.choices = [...objectives, ...constraints, ...variables, ...outputs.filter((column) => !column.levels)];
    this.menus = [byId("across"), byId("up")];
    this.menus.forEach((menu, i) => {
      for (const column of this.choices) menu.append(element("option", {}, [column.label]));
      menu.selectedIndex = Math.min(i, this.choices.length - 1);
      menu.onchange = () => this.draw(this.kept, this.chosen);
    });
  }

  async draw(kept, chosen) {
    Object.assign(this, { kept, chosen });
    const [x, y] = (this.shown = this.menus.map((menu) => this.choices[menu.selectedIndex]));
    const size = allRows.length > 1000 ? 5 : 8;
    const isKept = new Set(kept);
    const points = (rows, marker) => ({
      type: HAS_WEBGL && allRows.length > Scatter.MOST_SVG_POINTS ? "scattergl" : "scatter",
      mode: "markers",
      x: rows.map((row) => x.positions[row]),
      y: rows.map((row) => y.positions[row]),
      customdata: rows,
      text: rows.map((row) => String(data.numbers[row])),
      hovertemplate: "evaluation %{text}<br>%{x}, %{y}<extra></extra>",
      marker,
    });
    const traces = [
      points(allRows.filter((row) => !isKept.has(row)), { size, color: COLOURS.others }),
      points(kept, { size, color: COLOURS.front, opacity: 0.75 }),
      points([chosen], { size: 18, color: COLOURS.pick, symbol: "star", line: { color: "white", width: 1 } }),
    ];
    const layout = {
      height: 420,
      margin: { l: 60, r: 10, t: 10, b: 45 },
      font: FONT,
      showlegend: false,
      hovermode: "closest",
      dragmode: "select",
      selectdirection: "d",
      xaxis: Scatter.axis(x),
      yaxis: Scatter.axis(y),
    };
    await Plotly.react(this.chart, traces, layout, CHART_CONFIG);
    if (!this.listening) this.listen();
    this.listening = true;
  }

  static axis(column) {
    return {
      title: { text: chartText(column.axisLabel) },
      type: "linear",
      range: axisRange(column, 0.05),
      zeroline: false,
      gridcolor: COLOURS.grid,
      automargin: true,
      ...axisTicks(column),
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
