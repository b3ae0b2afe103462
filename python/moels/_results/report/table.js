// A sortable table. It draws one page of rows at a time, so their number costs nothing.

class Table {
  static PAGE = 12;

  /** Each of `fields` has a `label`, `values` by row, and maybe `errors`, `digits` and a `sense`. */
  constructor(parent, fields, onChoose = null) {
    Object.assign(this, { fields, onChoose, rows: [], page: 0, order: null, chosen: null });
    this.headings = fields.map((field) => {
      const properties = { title: field.label, onclick: () => this.sortBy(field) };
      return element("th", { className: Table.kind(field) }, [element("button", properties, [field.label])]);
    });
    this.body = element("tbody");
    this.place = element("span", { className: "hint" });
    this.previous = element("button", { onclick: () => this.turnTo(this.page - 1) }, ["Previous"]);
    this.next = element("button", { onclick: () => this.turnTo(this.page + 1) }, ["Next"]);
    const head = element("thead", {}, [element("tr", {}, this.headings)]);
    parent.append(
      element("div", { className: "scroller" }, [element("table", {}, [head, this.body])]),
      element("div", { className: "bar" }, [this.place, this.previous, this.next]),
    );
  }

  static kind(field) {
    return typeof field.values[0] === "string" ? "text" : "";
  }

  show(rows) {
    this.rows = [...rows];
    if (this.order) {
      const { field, sign } = this.order;
      const keys = field.positions ?? field.values;
      const isEmpty = (row) => Number.isNaN(keys[row]);
      const compare = (a, b) => (keys[a] > keys[b]) - (keys[a] < keys[b]);
      this.rows.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(a, b));
    }
    this.turnTo(0);
  }

  /** The first click puts the best on top, and the next one the worst. */
  sortBy(field) {
    const first = field.sense === "max" ? -1 : 1;
    this.order = { field, sign: this.order?.field === field ? -this.order.sign : first };
    const direction = this.order.sign > 0 ? "ascending" : "descending";
    this.headings.forEach((heading, i) => heading.setAttribute("aria-sort", this.fields[i] === field ? direction : "none"));
    this.show(this.rows);
  }

  /** Marks a row, and turns to its page. */
  mark(row) {
    this.chosen = row;
    const index = this.rows.indexOf(row);
    const hadFocus = this.body.contains(document.activeElement);
    this.turnTo(index < 0 ? this.page : Math.floor(index / Table.PAGE));
    if (hadFocus) this.body.querySelector(".chosen")?.focus({ preventScroll: true });
  }

  turnTo(page) {
    const [start, total] = [page * Table.PAGE, this.rows.length];
    const end = Math.min(start + Table.PAGE, total);
    this.page = page;
    this.body.replaceChildren(...this.rows.slice(start, end).map((row) => this.line(row)));
    this.place.textContent = total ? `${counted(start + 1)} to ${counted(end)} of ${counted(total)}` : "None";
    this.previous.disabled = page === 0;
    this.next.disabled = end === total;
  }

  line(row) {
    const cells = this.fields.map((field) =>
      element("td", { className: Table.kind(field) }, [element("div", {}, [cellText(field, row)])]),
    );
    const choosing = this.onChoose && {
      tabIndex: 0,
      onclick: () => this.onChoose(row),
      onkeydown: (event) => event.key === "Enter" && this.onChoose(row),
    };
    return element("tr", { className: row === this.chosen ? "chosen" : "", ...choosing }, cells);
  }
}
