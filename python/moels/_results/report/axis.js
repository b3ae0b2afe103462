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
  static MAX_LEVELS = 16;

  /** `onBrush(range, isDone)` hears of a drag along it; a click gives no range. */
  constructor(column, onBrush) {
    this.column = column;
    [this.bottom, this.top] = axisRange(column);
    this.shares = column.positions.map((position) => this.shareOf(position));
    this.title = element("div", { className: "axis-title", title: column.axisLabel }, [column.axisLabel]);
    this.brush = element("div", { className: "brush", hidden: true });
    this.strip = element("div", { className: "strip" }, [this.brush, ...this.ticks()]);
    const end = (position) => element("div", { className: "end" }, [column.levels ? "" : spelt(position, column.digits - 2)]);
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
    const { levels, digits } = this.column;
    const marks = levels
      ? levels.map((level, i) => [i, level]).filter(([i]) => i % Math.ceil(levels.length / Axis.MAX_LEVELS) === 0)
      : roundValues(this.column).map((position) => [position, spelt(position, digits)]);
    return marks.map(([position, text]) => {
      const tick = element("span", {}, [text]);
      tick.style.bottom = `${100 * this.shareOf(position)}%`;
      return tick;
    });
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

/** A few multiples of 1, 2 or 5 times a power of ten, within a column's range. */
function roundValues({ low, high, positions }) {
  const least = Math.max(high / 6 - low / 6, positions.every(Number.isInteger) ? 1 : 0);
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  if (!step) return [low];
  const first = Math.ceil(low / step);
  return Array.from({ length: 7 }, (_, i) => (first + i) * step).filter((value) => value <= high);
}
