// Redrawing the maps of plots/places.py for a stretch of time, and pointing at a place on them.

const LONGEST_TAP = 8; // pixels

class PlaceMap {
  constructor(plot, facts) {
    Object.assign(this, facts, { plot, atlas: atlases[facts.atlas] });
    const labels = this.signs.map((sign) => sign.legendgroup);
    this.base = plot.data.filter((trace) => !labels.includes(trace.legendgroup));
    this.wholeScale = plot.layout.coloraxis;
    this.isLog = Boolean(this.wholeScale.colorbar.tickvals);
    this.note = html("p", { class: "note following" });
    plot.element.before(this.note);
  }

  /** Show the atlas's stretch, with a ring around the `chosen` place if there is one. */
  show(chosen) {
    const { atlas, plot } = this;
    const [surveys, listed, shades] = [[...atlas.surveys], new Set(), []];
    const rings = [];
    plot.data = this.base.flatMap((trace) => {
      if (!trace.marker?.coloraxis) return trace;
      const at = (places) => ({ xaxis: trace.xaxis, yaxis: trace.yaxis, x: places.map(({ x }) => x / atlas.unit), y: places.map(({ y }) => y / atlas.unit) });
      const [colored, ...marked] = this.sorted(surveys.shift().places);
      const customdata = colored.map((place) => place.steadyMean(this.measure) / this.size);
      const color = this.isLog ? customdata.map((value) => Math.log10(Math.max(value, 1e-30))) : customdata;
      shades.push(...color.filter((shade) => !this.isLog || shade > -30));
      const signs = this.signs.flatMap((sign, kind) => {
        if (!marked[kind].length) return [];
        const showlegend = !listed.has(kind);
        listed.add(kind);
        return { ...sign, ...at(marked[kind]), showlegend };
      });
      for (const [size, color] of chosen ? [[18, "white"], [23, "black"]] : []) {
        const marker = { symbol: "circle-open", size, color, line: { width: 2.5 } };
        rings.push({ ...at([chosen]), name: "chosen place", isChoice: true, mode: "markers", marker, showlegend: false, hoverinfo: "skip" });
      }
      return [{ ...trace, ...at(colored), customdata, marker: { ...trace.marker, color } }, ...signs];
    });
    plot.data.push(...rings);
    plot.mappedStretch = atlas.when;
    plot.layout.coloraxis = atlas.when ? this.widened(shades) : this.wholeScale;
    this.note.textContent = atlas.when ? `Only ${atlas.when}${atlas.isWidened ? ", the nearest that this page holds" : ""}.` : "";
    if (plot.width) plot.draw();
  }

  /** Return the places that get a colour, and those that get each of the signs. */
  sorted(places) {
    const [{ some, many }, { enough }] = [surveyed.rules, this.atlas];
    const share = (place) => (this.measure !== "failed" && place.count >= enough ? place.steadyMean("failed") : 0);
    const mean = (place) => place.steadyMean(this.measure);
    let colored = places.filter((place) => place.sum(`${this.measure}_count`) >= enough);
    if (this.omitsFailed) {
      const sound = colored.filter((place) => share(place) <= some).map(mean);
      const usual = 4 * sound.length >= colored.length ? sound.reduce((a, b) => a + b, 0) / sound.length : 0;
      colored = colored.filter((place) => share(place) <= (mean(place) < usual ? some : many));
    }
    const hasColor = new Set(colored);
    const few = places.filter((place) => place.count && !hasColor.has(place) && share(place) <= some);
    return [colored, few, places.filter((place) => share(place) > some && share(place) <= many), places.filter((place) => share(place) > many)];
  }

  /** Return the whole run's scale of colours, so that stretches compare, widened if these need it. */
  widened(shades) {
    const scale = this.wholeScale;
    if (!shades.length) return scale;
    shades.sort((a, b) => a - b);
    const outer = this.measure === "failed" ? 0 : Math.floor(0.02 * shades.length);
    const [cmin, cmax] = [Math.min(scale.cmin, shades[outer]), Math.max(scale.cmax, shades.at(-1 - outer))];
    if (!this.isLog || (cmin === scale.cmin && cmax === scale.cmax)) return { ...scale, cmin, cmax };
    const steps = cmax - cmin < 1.7 ? [1, 2, 5] : cmax - cmin < 2.5 ? [1, 3] : [1];
    const powers = Array.from({ length: Math.ceil(cmax - cmin) + 1 }, (_, n) => Math.floor(cmin) + n);
    const ticks = powers.flatMap((power) => steps.map((step) => step * 10 ** power));
    const ticktext = ticks.map((tick) => tick.toLocaleString("en", { maximumSignificantDigits: 1 }));
    return { ...scale, cmin, cmax, colorbar: { ...scale.colorbar, tickvals: ticks.map(Math.log10), ticktext } };
  }

  /** Call back with the place that is nearest to each click or tap. */
  onChoice(choose) {
    const { element } = this.plot;
    let press = null;
    element.addEventListener("pointerdown", (event) => (press = !event.button && event.isPrimary ? event : null));
    // On a press, plotly would lay a cover over the page, which takes the lift that follows.
    element.addEventListener("mousedown", (event) => event.target.closest(".legend") || event.stopPropagation(), { capture: true });
    element.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (!press || Math.hypot(clientX - press.clientX, clientY - press.clientY) > LONGEST_TAP) return;
      const { panels, layout } = this.plot;
      const panel = panels.findIndex(({ left, right, top, bottom }) => clientX >= left && clientX <= right && clientY >= top && clientY <= bottom);
      if (panel < 0) return;
      const { left, bottom, width, height } = panels[panel];
      const metres = ({ range: [low, high] }, share) => (low + share * (high - low)) * this.atlas.unit;
      const [x, y] = [metres(layout.xaxis, (clientX - left) / width), metres(layout.yaxis, (bottom - clientY) / height)];
      const distance = (place) => Math.hypot(place.x - x, place.y - y);
      const drawn = this.atlas.surveys[panel].places.filter(({ count }) => count);
      if (drawn.length) choose(drawn.reduce((a, b) => (distance(b) < distance(a) ? b : a)));
    });
  }
}

// The maps are the only plots with a scale of colours.
const placeMaps = plots.filter((plot) => plot.layout.coloraxis).map((plot, number) => new PlaceMap(plot, surveyed.maps[number]));
