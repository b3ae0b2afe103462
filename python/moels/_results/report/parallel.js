// Parallel coordinates. Plotly's need WebGL, which takes seconds a frame on a machine without a
// graphics card, so these lines go on a plain canvas.

class Parallel {
  /** Up to this many designs, the other views follow a brush while it moves. */
  static MAX_LIVE = 500;
  /** In pixels, how near a click must be to a line. */
  static REACH = 6;

  /** `onChoose(row)` hears of a click on a line, and `onBrush(column, range)` of a new limit. */
  constructor(onChoose, onBrush) {
    Object.assign(this, { onBrush, axes: [], kept: [], colours: [], chosen: data.pick });
    byId("lines").onclick = (event) => {
      const row = this.nearest(event.offsetX, event.offsetY);
      if (row !== undefined) onChoose(row);
    };
    new ResizeObserver(() => byId("lines").clientWidth !== this.width && this.paintAll()).observe(byId("lines"));
  }

  /** `limits` is a Map from a column to its kept range. Axes stay in the user's order. */
  show(shown, limits, kept) {
    const staying = this.axes.filter((axis) => shown.includes(axis.column));
    const added = shown.filter((column) => !staying.some((axis) => axis.column === column));
    this.kept = kept;
    if (added.length || staying.length < this.axes.length) this.arrange([...staying, ...added.map((column) => this.axisOf(column))]);
    else this.paintKept();
    for (const axis of this.axes) axis.showLimit(limits.get(axis.column));
  }

  axisOf(column) {
    const axis = new Axis(column, (range, isDone) => {
      if (isDone || allRows.length <= Parallel.MAX_LIVE) this.onBrush(column, range);
    });
    let start;
    onDrag(axis.title, {
      onStart: (event) => (start = event.clientX),
      onMove: ({ clientX }, isDone) => {
        axis.node.style.translate = isDone ? "" : `${clientX - start}px`;
        if (isDone) this.move(axis, Math.round((clientX - start) / this.gap));
      },
    });
    return axis;
  }

  move(axis, steps) {
    const others = this.axes.filter((other) => other !== axis);
    others.splice(Math.max(this.axes.indexOf(axis) + steps, 0), 0, axis);
    this.arrange(others);
  }

  arrange(axes) {
    this.axes = axes;
    byId("axes").replaceChildren(...axes.map((axis) => axis.node));
    this.paintAll();
  }

  paintAll() {
    [this.width, this.height] = [byId("lines").clientWidth, byId("lines").clientHeight];
    this.gap = this.width / this.axes.length;
    this.hasBackdrop = false;
    this.paintKept();
    this.mark(this.chosen);
    const today = this.cornersOf((axis) => axis.shareOf(axis.column.today));
    byId("baseline-line").firstChild.setAttribute("d", Parallel.path(today));
  }

  /** It breaks at a blank, such as an inactive variable. */
  static path(corners) {
    const isDrawn = (i) => Number.isFinite(corners[i]?.[1]);
    return corners.map((corner, i) => (isDrawn(i) ? `${isDrawn(i - 1) ? "L" : "M"}${corner}h0` : "")).join("");
  }

  paintKept() {
    const isNarrowed = this.kept.length < allRows.length;
    if (isNarrowed && !this.hasBackdrop) this.paint(byId("all-lines"), allRows, () => COLOURS.others);
    this.hasBackdrop ||= isNarrowed;
    byId("all-lines").hidden = !isNarrowed;
    this.paint(byId("kept-lines"), this.kept, (row) => this.colours[row]);
  }

  paint(canvas, rows, colourOf) {
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    // Both options keep to the browser's fast routine for hairlines in main memory.
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    pen.lineWidth = rows.length > Parallel.MAX_LIVE ? 1 / devicePixelRatio : 1;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.globalAlpha = clamped(6 / Math.sqrt(rows.length), 0.12, 0.9);
    for (const row of rows) {
      pen.beginPath();
      this.corners(row).forEach(([x, y], i, all) => (Number.isNaN(all[i - 1]?.[1]) ? pen.moveTo(x, y) : pen.lineTo(x, y)));
      pen.strokeStyle = colourOf(row);
      pen.stroke();
    }
  }

  corners(row) {
    return this.cornersOf((axis) => axis.shares[row]);
  }

  cornersOf(shareOn) {
    return this.axes.map((axis, i) => [(i + 0.5) * this.gap, (1 - shareOn(axis)) * this.height]);
  }

  nearest(x, y) {
    const place = x / this.gap - 0.5;
    const [left, right] = [this.axes[Math.floor(place)], this.axes[Math.ceil(place)]];
    if (!left || !right) return undefined;
    const shareAt = (row) => left.shares[row] + (right.shares[row] - left.shares[row]) * (place % 1);
    const distance = (row) => Math.abs((1 - shareAt(row)) * this.height - y);
    return this.kept.filter((row) => distance(row) <= Parallel.REACH).sort((a, b) => distance(a) - distance(b))[0];
  }

  mark(row) {
    this.chosen = row;
    for (const line of byId("chosen-line").children) line.setAttribute("d", Parallel.path(this.corners(row)));
  }
}
