// Drawing the plots that charts/to_plotly.py describes, and fitting them to the page's width.

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, scrollZoom: false, typesetMath: false };
const SPAN_LABEL_ROWS = 2;
const MOST_DETAILS = 16; // lines, on pointing at a span's name
const LEGEND_ROOM = 50; // pixels that a legend may take before its plot grows
const LEGEND_ROW = 29;

class Plot {
  constructor(element, described = JSON.parse(element.nextElementSibling.textContent)) {
    Object.assign(this, described, { element });
    this.whole = this.range = this.layout.xaxis.range;
    this.layout.font.family = getComputedStyle(element).fontFamily;
    this.legendHeight = this.layout.showlegend ? LEGEND_ROW : 0;
  }

  get isStale() {
    return this.width !== this.element.clientWidth;
  }

  /** The chosen stretch in words, or nothing if the plot shows all of its time. */
  get stretch() {
    const { unit } = this.headings.x;
    return this.range === this.whole ? "" : `from ${this.range[0]} ${unit} to ${this.range[1]} ${unit}`;
  }

  get spansInSight() {
    return this.spans.filter(([start, end]) => start < this.range[1] && (end > this.range[0] || start === this.range[0]));
  }

  /** The box of each panel, on the screen. */
  get panels() {
    return [...this.element.querySelectorAll(".nsewdrag")].map((area) => area.getBoundingClientRect());
  }

  /** Draw the plot, and again if what depends on its measures has changed. */
  async draw() {
    this.width = this.element.clientWidth;
    await this.render();
    const legendHeight = Math.round(this.element.querySelector(".legend .bg")?.getBoundingClientRect().height ?? 0);
    if (legendHeight !== this.legendHeight) {
      this.legendHeight = legendHeight;
      await this.render();
    }
    const scaled = this.data.filter((trace) => trace.diameters);
    if (scaled.length) {
      const pixels = this.panels[0].width / (this.range[1] - this.range[0]);
      for (const { marker, diameters } of scaled) marker.size = diameters.map?.((each) => each * pixels) ?? diameters * pixels;
      await this.render();
    }
    this.element.dataset.drawn = this.width;
  }

  render() {
    const layout = { ...structuredClone(this.layout), width: this.width, uirevision: "keeps hidden lines hidden" };
    layout.margin.t += this.legendHeight;
    layout.height += Math.max(this.legendHeight - LEGEND_ROOM, 0);
    layout.annotations.push(...this.spanLabels());
    for (const [name, axis] of Object.entries(layout)) {
      if (this.timeUnit && name.startsWith("xaxis")) axis.range = [...this.range];
      if (name.startsWith("xaxis") && axis.nticks) axis.nticks = Math.min(axis.nticks, Math.ceil(this.width / 60));
    }
    return Plotly.react(this.element, this.data.map((trace) => ({ ...trace, marker: { ...trace.marker } })), layout, CONFIG);
  }

  zoom(range) {
    this.range = range ?? this.whole;
    if (this.width) this.render();
  }

  /** Name the shaded spans above the axes, as far as their names do not collide. */
  spanLabels() {
    const [space, room] = [new Space(), this.width - 90];
    return this.spansInSight.flatMap(([start, end, text, letters, details]) => {
      const [from, to] = this.range;
      const middle = ((Math.max(start, from) + Math.min(end, to)) / 2 - from) / (to - from);
      const width = (letters + 1) * 5.8;
      const left = clamp(middle * room - width / 2, 0, room - width);
      for (let row = 0; row < SPAN_LABEL_ROWS; row++) {
        if (!space.claim(left, row, width, 1)) continue;
        const place = { xref: "x domain", x: (left + width / 2) / room, xanchor: "center", yref: "paper", y: 1, yanchor: "bottom" };
        const more = details.length > MOST_DETAILS ? ["… The others are under Values."] : [];
        const hovertext = [...details.slice(0, MOST_DETAILS), ...more].join("<br>") || undefined;
        return { ...place, text, hovertext, yshift: 12 * row - 1, showarrow: false, font: { size: 10 } };
      }
      return [];
    });
  }
}

const plots = [...document.querySelectorAll(".plot")].map((element) => new Plot(element));

const nearby = new Set();

/** Draw the plots that are in sight or nearly so, one at a time, so that the page answers meanwhile. */
async function drawNearby() {
  if (drawNearby.busy) return;
  drawNearby.busy = true;
  for (let plot; (plot = plots.find((each) => nearby.has(each.element) && each.isStale)); ) {
    await plot.draw();
    await new Promise((resume) => setTimeout(resume));
  }
  drawNearby.busy = false;
}

const sight = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) nearby[isIntersecting ? "add" : "delete"](target);
    drawNearby();
  },
  { rootMargin: "300px" },
);
for (const { element } of plots) sight.observe(element);
new ResizeObserver(drawNearby).observe(document.querySelector("main"));
addEventListener("beforeprint", () => plots.forEach((plot) => plot.isStale && plot.draw()));
