// The limits and the chosen design, which every view of the front follows.

class Explorer {
  constructor() {
    Object.assign(this, { limits: new Map(), kept: allRows, chosen: data.pick });
    const choose = (row) => this.choose(row);
    const numbers = { label: "evaluation", values: data.numbers };
    this.table = new Table(byId("designs"), [numbers, ...objectives, ...constraints, ...variables, ...outputs], choose);
    this.scatter = new Scatter(choose, (box) => {
      for (const [column, range] of box) this.limit(column, [range]);
      this.redraw();
    });
    this.parallel = new Parallel((column, ranges) => {
      this.limit(column, ranges);
      this.narrow();
    });
    this.inputs = new Map([...objectives, ...constraints].map((column) => [column, this.typedLimits(column)]));
    this.wireControls();
  }

  wireControls() {
    byId("show-constraints").parentNode.hidden = !constraints.length;
    byId("show-variables").checked = objectives.length < 3 && variables.length <= 12;
    for (const [id, group] of [["show-constraints", constraints], ["show-variables", variables]]) {
      byId(id).onchange = () => {
        for (const column of byId(id).checked ? [] : group) this.limit(column, []);
        this.redraw();
      };
    }
    byId("reset").onclick = () => {
      for (const column of [...this.limits.keys()]) this.limit(column, []);
      this.redraw();
    };
    byId("download").onclick = () => downloadCsv(this.table.rows);
    byId("back-to-pick").onclick = () => this.choose(data.pick);
    let resizing;
    addEventListener("resize", () => {
      clearTimeout(resizing);
      resizing = setTimeout(() => this.parallel.draw(this.axes(), this.limits), 200);
    });
  }

  typedLimits(column) {
    const inputs = [["least", column.low], ["most", column.high]].map(([end, position]) => {
      const placeholder = spelt(position, column.digits);
      return element("input", { type: "number", step: "any", placeholder, ariaLabel: `${column.name} at ${end}` });
    });
    for (const input of inputs) {
      input.onchange = () => {
        const ends = inputs.map(({ value }, i) => (value === "" ? [-Infinity, Infinity][i] : Number(value)));
        if (ends.some(Number.isFinite)) this.limits.set(column, [ends]);
        else this.limits.delete(column);
        this.redraw();
      };
    }
    byId("limits").append(element("div", {}, [element("span", {}, [column.axisLabel]), inputs[0], " to ", inputs[1]]));
    return inputs;
  }

  limit(column, ranges) {
    if (ranges.length) this.limits.set(column, ranges);
    else this.limits.delete(column);
    const ends = extent(ranges.flat());
    this.inputs.get(column)?.forEach((input, i) => {
      input.value = Number.isFinite(ends[i]) ? spelt(ends[i], column.digits) : "";
    });
  }

  /** A column with a limit always has an axis, so that no limit is out of sight. */
  axes() {
    const asked = (id, group) => (byId(id).checked ? group : []);
    const extra = [...asked("show-constraints", constraints), ...asked("show-variables", variables)];
    return [...new Set([...objectives, ...extra, ...this.limits.keys()])];
  }

  redraw() {
    return Promise.all([this.narrow(), this.parallel.draw(this.axes(), this.limits)]);
  }

  narrow() {
    const limits = [...this.limits];
    const isWithin = (position, ranges) => ranges.some(([low, high]) => low <= position && position <= high);
    this.kept = allRows.filter((row) => limits.every(([column, ranges]) => isWithin(column.positions[row], ranges)));
    byId("count").textContent = `${counted(this.kept.length)} of ${counted(allRows.length)} designs`;
    byId("reset").disabled = !limits.length;
    byId("download").disabled = !this.kept.length;
    this.table.chosen = this.chosen;
    this.table.show(this.kept);
    return this.showChosen();
  }

  choose(row) {
    this.chosen = row;
    this.table.mark(row);
    this.showChosen();
  }

  showChosen() {
    const row = this.chosen;
    byId("design-title").textContent = `Evaluation ${data.numbers[row]}`;
    byId("design-note").textContent = [
      row === data.pick ? "This is the pick." : "",
      this.kept.includes(row) ? "" : "It lies outside the limits.",
      "Each dot runs from the front's best, on the left, to its worst.",
    ].join(" ");
    byId("back-to-pick").disabled = row === data.pick;
    byId("design").replaceChildren(
      ...facts("Objectives", objectives, row, (column) => scale(column, row)),
      ...facts("Variables", columns.filter((column) => column.variable), row),
      ...facts("Constraints", columns.filter((column) => column.rule), row, (column) => column.rule),
      ...facts("Other outputs", outputs, row),
    );
    this.parallel.mark(row);
    return this.scatter.draw(this.kept, row);
  }
}

function facts(heading, group, row, remark = () => "") {
  const items = group.flatMap((column) => [
    element("dt", {}, [column.label]),
    element("dd", { className: "value", title: column.levels ? "" : column.cells[row] }, [
      spelt(column.values[row], column.digits + 1),
    ]),
    element("dd", { className: "hint" }, [remark(column)]),
  ]);
  return group.length ? [element("h3", {}, [heading]), element("dl", {}, items)] : [];
}

function scale(column, row) {
  const [best, worst] = axisRange(column);
  const dot = element("i");
  dot.style.left = `${(100 * (column.positions[row] - best)) / (worst - best)}%`;
  return element("div", { className: "scale" }, [dot]);
}

/** The cells are those of `to_csv`: exact, and safe to open in a spreadsheet. */
function downloadCsv(rows) {
  const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const line = (cellOf) => columns.map((column) => quoted(cellOf(column))).join(",") + "\r\n";
  const lines = [line((column) => column.header), ...rows.map((row) => line((column) => column.cells[row]))];
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  element("a", { href, download: `${document.querySelector("h1").textContent}-selection.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
