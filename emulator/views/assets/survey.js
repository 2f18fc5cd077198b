// The sums of views/survey.py, added up over a stretch of time, and the rules of views/luck.py.

const surveyed = JSON.parse(byId("surveys").textContent);
const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, int16: Int16Array, float32: Float32Array, float64: Float64Array };

function unpacked(columns) {
  const [scale, finest] = surveyed.rounding;
  const unpack = ([type, text]) => {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length).map((_, place) => letters.charCodeAt(place));
    const values = new Float64Array(new ARRAYS[type](bytes.buffer));
    return type === "int16" ? values.map((value) => finest * Math.sinh(value / scale)) : values;
  };
  return Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, unpack(column)]));
}

/** What was asked for at one place, in the chosen stretch. A column of zeros is not in the page. */
class Place {
  sums = {};

  constructor(number, [x, y]) {
    Object.assign(this, { number, x, y });
  }

  get count() {
    return this.sum("failed_count");
  }

  sum(column) {
    return this.sums[column] ?? 0;
  }

  mean(measure, counted = measure) {
    return this.sum(measure) / this.sum(`${counted}_count`);
  }

  /** The mean of one part of the delay, in seconds. */
  part(name) {
    return this.mean(`${name}_s`, "delay_s");
  }

  /** The mean, which one unlucky request cannot spoil. */
  steadyMean(measure) {
    const [total, count, greatest] = ["", "_count", "_max"].map((end) => this.sum(measure + end));
    if (measure === "failed") return total > 1 ? total / count : 0;
    const [mean, others] = [total / count, (total - greatest) / (count - 1)];
    return greatest > 0 && count > 1 && mean > surveyed.rules.freak * others ? others : mean;
  }
}

class Survey {
  constructor({ middles, sums, slowest }) {
    this.middles = middles;
    this.slowest = unpacked(slowest);
    const { place, step, ...columns } = unpacked(sums);
    const zeros = new Float64Array(columns.failed_count.length);
    Object.assign(this, { placeOf: place ?? zeros, stepOf: step ?? zeros, columns });
    for (const [name, greatest] of Object.entries(columns)) {
      const [, measure] = name.match(/(.*)_max$/) ?? [];
      if (measure) columns[measure] = greatest.map((value, row) => value + (columns[measure]?.[row] ?? 0));
    }
  }

  /** Add up the steps from `first` up to `end`. */
  cover(first, end) {
    this.isChosen = this.stepOf.map((step) => step >= first && step < end);
    this.places = this.middles.map((middle, number) => new Place(number, middle));
    this.network = new Place(null, []);
    for (const [name, column] of Object.entries(this.columns)) {
      const [totals, isMax] = [new Float64Array(this.places.length), name.endsWith("_max")];
      this.placeOf.forEach((place, row) => {
        if (this.isChosen[row]) totals[place] = isMax ? Math.max(totals[place], column[row]) : totals[place] + column[row];
      });
      for (const place of this.places) place.sums[name] = totals[place.number];
      if (!isMax) this.network.sums[name] = totals.reduce((a, b) => a + b, 0);
    }
  }

  /** Return the requests that are kept of a place in the chosen stretch, slowest first. */
  requestsAt({ number }) {
    const length = Math.max(0, ...Object.values(this.slowest).map((column) => column.length));
    const found = [];
    for (let at = 0; at < length; at++) {
      const row = this.slowest.row?.[at] ?? 0;
      if (this.placeOf[row] !== number || !this.isChosen[row]) continue;
      const [request, delay, ending] = ["request", "delay_s", "ending"].map((name) => this.slowest[name]?.[at] ?? 0);
      found.push({ request, delay, ending: surveyed.endings[ending] });
    }
    return found;
  }
}

class Atlas {
  constructor(facts) {
    Object.assign(this, facts, { surveys: facts.surveys.map((survey) => new Survey(survey)) });
  }

  /** Add up the whole steps that cover a stretch of bins, and say which time that is. */
  cover({ first, end, when }) {
    const [from, to] = [firstWhere(this.edges, (edge) => edge > first) - 1, firstWhere(this.edges, (edge) => edge >= end)];
    for (const survey of this.surveys) survey.cover(from, to);
    const { width, number, unit } = JSON.parse(byId("bins").textContent);
    const time = (edge) => `${rounded(edge * width, 12)} ${unit}`;
    this.isWidened = this.edges[from] < first || this.edges[to] > end;
    this.when = when && `from ${time(this.edges[from])} to ${this.edges[to] === number ? "the end" : time(this.edges[to])}`;
  }

  worstPlaces(survey) {
    const keyed = survey.places
      .filter((place) => place.count)
      .map((place) => [place, place.count >= this.enough, place.steadyMean("failed"), place.steadyMean("delay_s") || 0]);
    keyed.sort((a, b) => b[1] - a[1] || b[2] - a[2] || b[3] - a[3] || b[0].count - a[0].count);
    const { worst, slowest } = surveyed.rules;
    const byDelay = [...keyed].sort((a, b) => b[1] - a[1] || b[3] - a[3] || b[0].count - a[0].count);
    const chosen = [...new Set([...byDelay.slice(0, slowest), ...keyed])].slice(0, worst);
    return keyed.filter((each) => chosen.includes(each)).map(([place]) => place);
  }
}

const atlases = surveyed.atlases.map((facts) => new Atlas(facts));
