// Choosing a stretch of time, which zooms the plots over time and refills the lists of requests.

const LEAST_DRAG = 6; // pixels

class RequestList {
  constructor(element) {
    Object.assign(this, JSON.parse(element.querySelector("script").textContent));
    this.element = element;
    this.styles = [...element.querySelectorAll("th")].map((title) => title.className);
  }

  /** List the slowest requests of the bins from `first` up to `end`. The rows are in that order. */
  show(first, end, when) {
    const rows = this.rows.filter(([bin]) => bin >= first && bin < end).slice(0, this.listed);
    const count = this.counts.slice(first, end).reduce((a, b) => a + b, 0);
    const some = this.kind === "failed" ? `These ${rows.length} tried for longest.` : `These ${rows.length} were the slowest.`;
    const many = count.toLocaleString("en");
    const which = when ? `Of the requests made ${when}, ${count ? many : "none"}` : `${many} request${count > 1 ? "s" : ""}`;
    this.element.querySelector("p").textContent = `${which} ${this.kind}. ${count > rows.length ? some : ""}`;
    this.element.querySelector(".scroll").hidden = !count;
    this.element.querySelector("tbody").replaceChildren(...rows.map((row) => this.row(row)));
    return rows;
  }

  row([, href, request, ...others]) {
    const cells = [href ? html("a", { href }, String(request)) : String(request), ...others];
    return html("tr", {}, cells.map((cell, place) => html("td", { class: this.styles[place] }, cell)));
  }
}

class Stretch {
  constructor() {
    this.bins = JSON.parse(byId("bins").textContent);
    this.plots = plots.filter((plot) => plot.timeUnit);
    this.lists = [...document.querySelectorAll(".requests")].map((element) => new RequestList(element));
    for (const plot of this.plots) this.listenTo(plot);
    byId("whole-run").addEventListener("click", () => this.choose(0, Infinity));
    byId("stretch").addEventListener("change", () => {
      const [from, to] = ["stretch-from", "stretch-to"].map((id) => parseFloat(byId(id).value));
      this.choose(from, to);
    });
    addEventListener("popstate", () => this.followAddress());
    this.followAddress();
  }

  /** The stretch is in the address's query, since its fragment belongs to the sections and the player. */
  followAddress() {
    const query = new URLSearchParams(location.search);
    this.show(parseFloat(query.get("from")), parseFloat(query.get("to")));
  }

  /** Show a stretch, and make it a step in the browser's history. */
  choose(start, stop) {
    if (!this.show(start, stop)) return;
    const address = new URL(location);
    ["from", "to"].forEach((name, end) => (this.range ? address.searchParams.set(name, this.range[end]) : address.searchParams.delete(name)));
    try {
      history.pushState(null, "", address);
    } catch {
      // A page that is embedded in another may have no address to change.
    }
  }

  /** Show the whole bins that cover two times, either of which may be NaN. Tell whether they are new. */
  show(start, stop) {
    const { width, number, unit } = this.bins;
    const inBins = (time) => Number(rounded(time / width, 12));
    const first = clamp(Math.floor(inBins(start || 0)), 0, number - 1);
    const end = stop > (start || 0) ? clamp(Math.ceil(inBins(stop)), first + 1, number) : number;
    const [from, to] = [first, end].map((bin) => Number(rounded(bin * width, 12)));
    const isWhole = first === 0 && end === number;
    [byId("stretch-from").value, byId("stretch-to").value] = [from, to];
    if (first === this.first && end === this.end) return false;
    Object.assign(this, { first, end, range: isWhole ? null : [from, to] });
    byId("stretch").classList.toggle("chosen", !isWhole);
    byId("whole-run").disabled = isWhole;
    for (const plot of this.plots) plot.zoom(this.range);
    const when = !isWhole && `from ${from} ${unit} to ${end === number ? "the end" : `${to} ${unit}`}`;
    const rows = this.lists.flatMap((list) => list.show(first, end, when));
    byId("unlinked")?.toggleAttribute("hidden", rows.every(([, href]) => href));
    // The scripts that follow this one must hear of the address's stretch too.
    queueMicrotask(() => dispatchEvent(new CustomEvent("stretch", { detail: { first, end, when } })));
    return true;
  }

  /** Plotly's own dragging would keep a finger from scrolling the page, so this is ours. */
  listenTo(plot) {
    const { element } = plot;
    const band = html("div", { class: "choosing" });
    let drag = null;
    const ends = ({ clientX }) => [drag.x, clientX].map((x) => clamp(x, drag.box.left, drag.box.right)).sort((a, b) => a - b);
    const stop = () => (band.remove(), (drag = null));
    element.addEventListener("pointerdown", ({ button, isPrimary, target, clientX: x }) => {
      stop();
      if (!button && isPrimary && !target.closest(".legend") && plot.panels.length) drag = { x, box: plot.panels[0] };
    });
    // On a press, plotly would lay a cover over the page, which takes the moves that follow.
    element.addEventListener("mousedown", (press) => drag && press.stopPropagation(), { capture: true });
    element.addEventListener("pointermove", (move) => {
      if (!move.buttons) stop();
      if (!drag || (!band.isConnected && Math.abs(move.clientX - drag.x) < LEAST_DRAG)) return;
      element.setPointerCapture(move.pointerId);
      const [[left, right], frame] = [ends(move), element.getBoundingClientRect()];
      const box = { left: left - frame.left, width: right - left, top: drag.box.top - frame.top, height: plot.panels.at(-1).bottom - drag.box.top };
      for (const [side, pixels] of Object.entries(box)) band.style[side] = `${pixels}px`;
      element.append(band);
    });
    element.addEventListener("pointerup", (lift) => {
      const [from, to] = plot.range;
      if (band.isConnected) {
        // A hand is not exact, so a drag goes to the nearest ends of bins.
        const { width } = this.bins;
        const [first, end] = ends(lift).map((x) => Math.round((from + ((x - drag.box.left) / drag.box.width) * (to - from)) / width));
        this.choose(first * width, Math.max(end, first + 1) * width);
      }
      stop();
    });
    element.addEventListener("pointercancel", stop);
    element.addEventListener("dblclick", ({ target }) => target.closest(".legend") || this.choose(0, Infinity));
  }
}

new Stretch();
