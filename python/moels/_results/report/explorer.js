// The limits and the chosen design, which every view of the front follows.

class Explorer {
  constructor() {
    Object.assign(this, { limits: new Map(), kept: allRows, chosen: data.pick });
    const choose = (row) => this.choose(row);
    const numbers = { label: "id", values: data.numbers };
    this.table = new Table(byId("designs"), [numbers, ...objectives, ...manufacture, ...constraints, ...variables, ...outputs], choose);
    this.scatter = new Scatter(choose, (box) => this.limit(box));
    this.parallel = new Parallel(choose, (column, range) => this.limit([[column, range]]));
    this.inputs = new Map([...objectives, ...manufacture.slice(0, 1), ...constraints].map((column) => [column, this.typedLimits(column)]));
    this.wireControls();
    this.wireColours([...objectives, ...manufacture, ...constraints, ...variables, ...outputs]);
  }

  wireColours(choices) {
    const menu = byId("colour");
    const recolour = () => (this.parallel.colours = this.scatter.colours = coloursBy(choices[menu.selectedIndex]));
    menu.append(...choices.map((column) => element("option", {}, [column.label])));
    menu.onchange = () => recolour() && this.narrow();
    recolour();
  }

  wireControls() {
    const lift = (group) => this.limit(group.map((column) => [column, undefined]));
    byId("show-constraints").parentNode.hidden = !constraints.length;
    byId("show-constraints").checked = objectives.length + constraints.length <= 16;
    byId("show-variables").checked = objectives.length < 3 && variables.length <= 12;
    for (const [id, group] of [["show-constraints", constraints], ["show-variables", variables]]) {
      byId(id).onchange = () => lift(byId(id).checked ? [] : group);
    }
    byId("reset").onclick = () => lift([...this.limits.keys()]);
    byId("download").onclick = () => downloadCsv(this.table.rows);
    byId("back-to-pick").onclick = () => this.choose(data.pick);
  }

  typedLimits(column) {
    const inputs = [["least", column.low], ["most", column.high]].map(([end, position]) => {
      const placeholder = spelt(position, column.digits);
      return element("input", { type: "number", step: "any", placeholder, ariaLabel: `${column.name} at ${end}` });
    });
    for (const input of inputs) {
      input.onchange = () => {
        const ends = inputs.map(({ value }, i) => (value === "" ? [-Infinity, Infinity][i] : Number(value)));
        if (ends.some(Number.isFinite)) this.limits.set(column, ends);
        else this.limits.delete(column);
        this.narrow();
      };
    }
    byId("limits").append(element("div", {}, [element("span", {}, [column.label]), inputs[0], " to ", inputs[1]]));
    return inputs;
  }

  /** Takes pairs of a column and its kept range, [low, high]. No range lifts the limit. */
  limit(changes) {
    for (const [column, range] of changes) {
      if (range) this.limits.set(column, range);
      else this.limits.delete(column);
      this.inputs.get(column)?.forEach((input, i) => {
        input.value = Number.isFinite(range?.[i]) ? spelt(range[i], column.digits) : "";
      });
    }
    this.narrow();
  }

  /** A column with a limit always has an axis, so that no limit is out of sight. */
  axes() {
    const asked = (id, group) => (byId(id).checked ? group : []);
    const extra = [...asked("show-constraints", constraints), ...asked("show-variables", variables)];
    return [...new Set([...objectives, ...manufacture.slice(0, 1), ...extra, ...this.limits.keys()])];
  }

  narrow() {
    const limits = [...this.limits];
    const isWithin = (position, [low, high]) => low <= position && position <= high;
    this.kept = allRows.filter((row) => limits.every(([column, range]) => isWithin(column.positions[row], range)));
    byId("count").textContent = `${counted(this.kept.length)} of ${counted(allRows.length)} designs`;
    byId("reset").disabled = !limits.length;
    byId("download").disabled = !this.kept.length;
    this.table.chosen = this.chosen;
    this.table.show(this.kept);
    this.showChosen();
    this.parallel.show(this.axes(), this.limits, this.kept);
    return this.scatter.show(this.kept, this.chosen);
  }

  choose(row) {
    this.chosen = row;
    for (const view of [this.table, this.parallel, this.scatter]) view.mark(row);
    this.showChosen();
  }

  showChosen() {
    const row = this.chosen;
    byId("design-title").textContent = `Design ${data.numbers[row]}`;
    byId("design-note").textContent = [
      row === data.pick ? "This is the pick." : "",
      this.kept.includes(row) ? "" : "It lies outside the limits.",
      "Each dot runs from the front's best, on the left, to its worst.",
    ].join(" ");
    byId("back-to-pick").disabled = row === data.pick;
    byId("design").replaceChildren(
      ...facts("Objectives", objectives, row, (column) => scale(column, row)),
      ...facts("Under tolerances", manufacture, row),
      ...facts("Variables", columns.filter((column) => column.variable), row),
      ...facts("Constraints", columns.filter((column) => column.rule), row, (column) => column.rule),
      ...facts("Other outputs", outputs, row),
    );
    if (row === this.drawn) return;
    this.drawn = row;
    showCases(row);
    showCurves(row);
  }
}

function facts(heading, group, row, remark = () => "") {
  const items = group.flatMap((column) => [
    element("dt", {}, [column.label]),
    element("dd", { className: "value", title: column.levels ? "" : column.cells[row] }, [
      cellText(column, row, 1),
    ]),
    element("dd", { className: "hint" }, [remark(column)]),
  ]);
  return group.length ? [element("h3", {}, [heading]), element("dl", {}, items)] : [];
}

function scale(column, row) {
  const sign = column.sense === "max" ? -1 : 1;
  const losses = column.positions.map((at) => (Number.isFinite(column.target) ? Math.abs(at - column.target) : sign * at));
  const [best, worst] = extent(losses);
  const dot = element("i");
  dot.style.left = `${(100 * (losses[row] - best)) / (worst - best || 1)}%`;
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
