// The buttons of each plot: reading its values without a pointer, and saving it.

const SLIDE = { widths: [800, 960, 1280], shape: 16 / 9, pixels: 1920, font: "Arial, Helvetica, sans-serif" };

/** The reverse of `fromPlotText`. */
const toPlotText = (words) => words.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

class PlotTools {
  constructor(plot) {
    this.plot = plot;
    this.card = plot.element.closest(".card");
    const button = (name, purpose, act) => {
      const made = html("button", { title: purpose, "aria-label": `${purpose}: ${this.title}` }, name);
      made.addEventListener("click", act);
      return made;
    };
    const saver = (name) => button(name, `Save as ${name}`, () => this.save(name.toLowerCase()));
    const tools = html("div", { class: "plot-tools" }, button("Values", "Values as a table", () => this.showValues()), ["PNG", "SVG", "CSV"].map(saver));
    this.card.prepend(html("div", { class: "card-head" }, this.card.querySelector("h3"), tools));
  }

  get title() {
    return [this.card.querySelector("h3").textContent, this.plot.stretch || this.plot.mappedStretch].filter(Boolean).join(", ");
  }

  showValues() {
    const { plot, title } = this;
    const [values, close] = [new PlotValues(plot), html("button", {}, "Close")];
    const marked = plot.spansInSight.flatMap(([start, end, name, , details]) =>
      details.length ? details : `${name} from ${rounded(start)} to ${rounded(end)} ${plot.headings.x.unit}`,
    );
    const dialog = html(
      "dialog",
      { class: "plot-values", "aria-label": title },
      html("div", { class: "card-head" }, html("h3", {}, title), html("div", { class: "plot-tools" }, close)),
      marked.length && html("p", { class: "note" }, `Shaded: ${marked.map(fromPlotText).join("; ")}.`),
      values.columns.length
        ? html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": "Values", autofocus: "" }, values.table())
        : html("p", {}, "The plot has no values here."),
    );
    close.addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => dialog.remove());
    document.body.append(dialog);
    dialog.showModal();
  }

  async save(format) {
    const name = [document.title, this.title, this.plot.timeUnit ? "" : this.sweptKey].map((words) => shorten(words, 60)).join(" ");
    const download = `${name.toLowerCase().match(/[\p{L}\p{N}]+(\.\d+)?/gu)?.join("-") ?? "plot"}.${format}`;
    const content = format === "csv" ? new PlotValues(this.plot).csv() : await this.picture(format);
    const href = URL.createObjectURL(new Blob([content], { type: { csv: "text/csv", png: "image/png", svg: "image/svg+xml" }[format] }));
    html("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  /** A sweep's page has a plot of one title for each key, under a heading such as "By cache.q". */
  get sweptKey() {
    return this.card.closest('section[id^="by-"]')?.querySelector("h2").textContent ?? "";
  }

  /** Draw a copy of the plot out of sight, in the shape of a slide, and return the file's content. */
  async picture(format) {
    const { element: shown, data, layout, range, timeUnit, spans, headings } = this.plot;
    const width = SLIDE.widths.find((each) => each / SLIDE.shape >= layout.height + 30) ?? SLIDE.pixels;
    const element = html("div", { style: `position: fixed; top: 0; right: 200vw; width: ${width}px; font-family: ${SLIDE.font}` });
    document.body.append(element);
    try {
      const visible = data.filter((trace, place) => !trace.isChoice && shown.data?.[place]?.visible !== "legendonly");
      const copy = new Plot(element, structuredClone({ data: visible, layout, timeUnit, spans, headings }));
      copy.range = range;
      this.fitToSlide(copy.layout, width);
      await copy.draw();
      const { height } = element.layout;
      const image = await Plotly.toImage(element, { format, width, height, scale: SLIDE.pixels / width, imageDataOnly: true });
      return format === "svg" ? image : Uint8Array.from(atob(image), (byte) => byte.charCodeAt(0));
    } finally {
      Plotly.purge(element);
      element.remove();
    }
  }

  /** Put the title, the page's name and the caption above the legend, and any colour bar at the side. */
  fitToSlide(layout, width) {
    const caption = this.card.querySelector("figcaption")?.textContent ?? "";
    const lines = `${shorten(document.title, 100)}${caption && " — "}${caption}`.match(new RegExp(`\\S.{0,${Math.floor(width / 5.8)}}(?=\\s|$)|\\S+`, "g"));
    const [room, height] = [44 + 14 * lines.length, width / SLIDE.shape];
    layout.title = {
      text: `<b>${toPlotText(shorten(this.title, Math.floor(width / 10)))}</b>`,
      subtitle: { text: lines.map(toPlotText).join("<br>"), font: { size: 11, color: "#5c6975" } },
      ...{ font: { size: 17 }, x: 14 / width, xanchor: "left", y: 1 - 26 / height, yanchor: "bottom" },
    };
    Object.assign(layout, { height, paper_bgcolor: "white", plot_bgcolor: "white" });
    Object.assign(layout.legend, { x: 8 / width, y: 1 - room / height });
    Object.assign(layout.margin, { t: layout.margin.t + room, l: 70, r: 24, b: 52 });
    const bar = layout.coloraxis?.colorbar;
    if (bar) Object.assign(bar, { orientation: "v", yref: "paper", len: 1, title: { ...bar.title, side: "right" } });
  }
}

for (const plot of plots) new PlotTools(plot);
