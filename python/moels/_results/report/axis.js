// One axis of the parallel coordinates. A share is a height on it: 0 at the bottom, 1 at the top.

/** Follows a press until its release, with `onMove(event, isDone)`. Staying put is a click. */
function onDrag(node, { onStart = () => {}, onMove, onClick = () => {} }) {
  node.onpointerdown = (start) => {
    if (start.button) return;
    let moved = false;
    node.setPointerCapture(start.pointerId);
    onStart(start);
    node.onpointermove = (event) => {
      moved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 3;
      if (moved) onMove(event, false);
    };
    node.onpointerup = (event) => {
      node.onpointermove = node.onpointerup = null;
      if (moved) onMove(event, true);
      else onClick();
    };
    node.onpointercancel = () => (node.onpointermove = node.onpointerup = null);
  };
}

class Axis {
  /** `onBrush(range, isDone)` hears of a drag along it; a click gives no range. */
  constructor(column, onBrush) {
    this.column = column;
    [this.bottom, this.top] = axisRange(column);
    this.shares = column.positions.map((position) => this.shareOf(position));
    this.title = element("div", { className: "axis-title", title: column.label }, [column.label]);
    this.brush = element("div", { className: "brush", hidden: true });
    this.strip = element("div", { className: "strip" }, [this.brush, ...this.ticks(), ...this.marks()]);
    const end = (position) => element("div", { className: "end" }, [column.levels ? "" : spelt(column.valueAt(position), column.digits - 2)]);
    this.node = element("div", { className: "axis" }, [this.title, end(this.top), this.strip, end(this.bottom)]);
    this.listen(onBrush);
  }

  shareOf(position) {
    return (position / 2 - this.bottom / 2) / (this.top / 2 - this.bottom / 2);
  }

  /** A brush that touches an end keeps the design there, whatever the rounding. */
  positionAt(share) {
    if (share <= 0 || share >= 1) return share >= 1 === this.top > this.bottom ? Infinity : -Infinity;
    return this.bottom * (1 - share) + this.top * share;
  }

  ticks() {
    return axisTicks(this.column).map(([position, text]) => this.placed(element("span", {}, [text]), position));
  }

  /** The ends of a constraint, and the value that an objective seeks. */
  marks() {
    const { limits = [], rule, target, sense } = this.column;
    const mark = (className, title, position) => this.placed(element("i", { className, title }), position);
    return [...limits.map((limit) => mark("limit", rule, limit)), ...(Number.isFinite(target) ? [mark("target", sense, target)] : [])];
  }

  placed(node, position) {
    node.style.bottom = `${100 * this.shareOf(position)}%`;
    return node;
  }

  showLimit(range) {
    this.brushed = range && extent(range.map((position) => clamped(this.shareOf(position), 0, 1)));
    this.brush.hidden = !range;
    if (range) Object.assign(this.brush.style, { bottom: `${100 * this.brushed[0]}%`, top: `${100 * (1 - this.brushed[1])}%` });
  }

  listen(onBrush) {
    const shareAt = ({ clientY }) => {
      const { bottom, height } = this.strip.getBoundingClientRect();
      return (bottom - clientY) / height;
    };
    let start, held;
    onDrag(this.strip, {
      onStart: (event) => ([start, held] = [shareAt(event), event.target === this.brush && this.brushed]),
      onMove: (event, isDone) => {
        const shift = held && clamped(shareAt(event) - start, -held[0], 1 - held[1]);
        const ends = held ? held.map((share) => share + shift) : [start, shareAt(event)];
        const range = extent(ends.map((share) => this.positionAt(share)));
        this.showLimit(range);
        onBrush(range, isDone);
      },
      onClick: () => onBrush(undefined, true),
    });
  }
}
