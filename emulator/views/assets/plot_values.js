// The numbers that a plot shows now, as a table and as CSV.

/** Undo `_plain` in charts/to_plotly.py. */
function fromPlotText(text) {
  const named = { amp: "&", lt: "<", gt: ">" };
  return text.replaceAll("<br>", " ").replace(/&(?:#(\d+)|(amp|lt|gt));/g, (_, code, name) => named[name] ?? String.fromCharCode(code));
}

class PlotValues {
  /** Lines over time and bars get a column each. Other plots get a row for each point. */
  constructor(plot) {
    this.plot = plot;
    const series = plot.data.filter((trace) => trace.hoverinfo !== "skip" && !trace.isSymbol).map((trace) => this.series(trace));
    const isWide = plot.timeUnit || plot.data.some((trace) => trace.type === "bar");
    const records = isWide ? this.sideBySide(series) : series.flatMap((each) => this.oneByOne(each));
    const columns = new Set(records.flatMap((record) => [...record.keys()]));
    if (columns.delete("Details")) columns.add("Details"); // which goes last
    this.columns = [...columns].filter((column) => records.some((record) => (record.get(column) ?? "") !== ""));
    this.rows = records.map((record) => this.columns.map((column) => record.get(column) ?? ""));
  }

  /** Return a trace's points. Each has a `place`, which is `key` in the column `keyTitle`, and further `cells`. */
  series(trace) {
    const { headings, data } = this.plot;
    const seriesOf = (each) => fromPlotText(each.series ?? each.name ?? "");
    const titled = ({ label, unit }, more = "") => (label || "Name") + more + (unit && ` (${unit})`);
    const axes = { x: headings[trace.xaxis ?? "x"], y: headings[trace.yaxis ?? "y"] };
    const [along, up] = axes.y.names.length ? "yx" : "xy";
    const bars = data.find((each) => each.intervalsOf && each.yaxis === trace.yaxis && seriesOf(each) === seriesOf(trace));
    const points = trace[along].map((place, at) => {
      const cells = [[titled(axes[up]), trace[up][at]]];
      if (trace.marker?.coloraxis) cells.push([titled(headings.color), trace.customdata[at]]);
      const bar = bars?.[along].indexOf(place); // its two ends follow each other
      if (bars) cells.push(...["low", "high"].map((end, step) => [titled(axes[up], `, 95% interval ${end}`), bars[up][bar + step]]));
      const { names } = axes[along];
      // Beside an interval, the details would only repeat it, unless they give a name in full.
      if (trace.type !== "bar" && (!bars || names.length)) cells.push(["Details", fromPlotText(trace.hovertext?.[at] ?? "")]);
      const key = names.length ? names[Math.round(place)] : place;
      return { place: names.length ? Math.round(place) : place, key: trace.isLevel ? null : key, cells };
    });
    const own = trace.isLevel ? points.slice(0, 1) : trace.padded ? points.slice(1, -1) : points;
    const name = [axes.y.panel, seriesOf(trace)].filter(Boolean).join(": ");
    return { name, keyTitle: titled(axes[along]), points: this.inStretch(own, trace.mode !== "markers") };
  }

  /** A stretch may be shorter than a window. A line then still has the value of its nearest point. */
  inStretch(points, isContinuous) {
    if (!this.plot.stretch) return points;
    const [from, to] = this.plot.range;
    const within = points.filter(({ place }) => place >= from && place <= to);
    if (within.length || !isContinuous || !points.length) return within;
    const distance = ({ place }) => Math.abs(place - (from + to) / 2);
    const nearest = points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
    return distance(nearest) <= points[0].place ? [nearest] : []; // the first point is half a window from 0
  }

  oneByOne({ name, keyTitle, points }) {
    return points.map(({ key, cells }) => new Map([["Series", name], [keyTitle, key], ...cells]));
  }

  sideBySide(series) {
    const [rows, taken] = [new Map(), new Set()];
    for (const { name, keyTitle, points } of series.filter((each) => each.points.length)) {
      let prefix = name; // shortened names can be equal
      for (let copy = 2; taken.has(`${prefix} ${points[0].cells[0][0]}`); copy++) prefix = `${name} #${copy}`;
      taken.add(`${prefix} ${points[0].cells[0][0]}`);
      const earlier = new Map(); // how many of the series' points were at each place
      for (const { place, key, cells } of points) {
        earlier.set(place, (earlier.get(place) ?? 0) + 1);
        const id = `${place} ${earlier.get(place)}`;
        if (!rows.has(id)) rows.set(id, { place, record: new Map([[keyTitle, key]]) });
        for (const [title, cell] of cells) rows.get(id).record.set(prefix ? `${prefix}: ${title}` : title, cell);
      }
    }
    return [...rows.values()].sort((a, b) => a.place - b.place).map(({ record }) => record);
  }

  /** Text is escaped as in support/spreadsheet.py. The byte order mark tells Excel that this is UTF-8. */
  csv() {
    const quoted = (words) => `"${words.replace(/^['\s]*[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
    const written = (cell) => (cell && typeof cell === "string" ? quoted(cell) : cell);
    return `\ufeff${[this.columns, ...this.rows].map((row) => `${row.map(written).join(",")}\r\n`).join("")}`;
  }

  table() {
    const looks = this.columns.map((_, column) => (this.rows.some((row) => typeof row[column] === "number") ? "number" : ""));
    const cell = (value, column) =>
      column
        ? html("td", { class: looks[column] }, typeof value === "number" && Math.abs(value) < 1000 ? rounded(value, 5) : String(value))
        : html("th", { class: looks[0], scope: "row" }, String(value));
    const head = html("tr", {}, this.columns.map((title, column) => html("th", { class: looks[column], scope: "col" }, title)));
    const body = html("tbody");
    for (const row of this.rows) body.append(html("tr", {}, row.map(cell)));
    return html("table", {}, html("thead", {}, head), body);
  }
}
