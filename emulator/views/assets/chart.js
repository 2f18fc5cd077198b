// The sequence chart: a lane for each agent, time running to the right, an arrow for each message.

const MAX_LANES = 26;
const MAX_DRAWN = 1500;
const LABEL_ROWS = 3;
const TOP = 12 * LABEL_ROWS + 8;
const BOTTOM = 36;
const PLURALS = { user: "users", helper: "helpers", other: "others", backhaul: "backhaul", node: "nodes", cloud: "cloud" };

const widthOf = (label) => (label.length + label.split("…").length - 1) * CHARACTER; // an ellipsis is as wide as two
const diamond = (x, y) => svg("path", { d: `M${x} ${y - 5}l5 5l-5 5l-5 -5z`, class: "head diamond" });

class SequenceChart {
  constructor(element, onPick) {
    this.element = element;
    this.listen(onPick);
  }

  show(record, events, linear, mixed) {
    Object.assign(this, { record, events, mixed });
    this.scale = new Timescale(events, linear);
    this.allLanes = this.lanesOf(events);
    this.measure();
  }

  /** Return the lanes for some events. Where there would be too many, a whole role shares one. */
  lanesOf(events) {
    const agents = [...new Set(events.flatMap((event) => [event.sender, event.receiver, ...(event.answers?.keys() ?? [])]))];
    // One request meets its hops and nodes in the order of their route.
    const isOnRoute = ({ role }) => !this.mixed && (role === "backhaul" || role === "node");
    const rank = (agent) => ROLES.indexOf(isOnRoute(agent) ? "backhaul" : agent.role);
    const byName = (a, b) => (isOnRoute(a) ? 0 : a.name.localeCompare(b.name, "en", { numeric: true }));
    agents.sort((a, b) => rank(a) - rank(b) || byName(a, b));
    const merged = new Set(this.mixed ? ["user"] : []);
    const laneOf = (agent) => (merged.has(agent.role) ? PLURALS[agent.role] : agent);
    const list = () => [...new Set(agents.map(laneOf))];
    for (const role of ["backhaul", "helper"]) if (list().length > MAX_LANES) merged.add(role);
    return { list: list(), laneOf, crowded: merged.has("helper") };
  }

  label(lane) {
    return this.record.label(lane.name ?? lane, this.width < 500);
  }

  measure() {
    const { list, crowded } = this.allLanes;
    this.width = this.element.clientWidth;
    const labels = (crowded ? this.record.agents : list).map((lane) => this.label(lane));
    this.left = labels.reduce((widest, label) => Math.max(widest, widthOf(label)), 8 * CHARACTER) + 8;
    this.room = Math.max(this.width - this.left, 50);
    const lanes = crowded ? MAX_LANES : list.length;
    this.height = TOP + BOTTOM + clamp(lanes * (this.width < 500 ? 44 : 100), 150, Math.max(300, lanes * 15));
    this.element.style.height = `${this.height}px`;
  }

  /** Show the events from one to another, or with `legible` only as many as can be told apart. */
  fit(first, last, legible) {
    const { arrivals, indexOf } = this.scale;
    const [start, end] = [indexOf.get(first.event), indexOf.get(last.event)];
    const most = legible ? Math.round(this.room / 7) : MAX_DRAWN;
    const [from, to] = [arrivals[start], arrivals[Math.min(end, start + most)]];
    const span = to - from || (this.scale.linear ? 1e-3 : 4);
    this.span = span * (1 + 36 / this.room);
    this.from = (from + to - this.span) / 2;
  }

  zoom(factor, about = 0.5) {
    const { first, last, linear } = this.scale;
    const least = linear ? 1e-6 : 4;
    const span = clamp(this.span / factor, least, Math.max(1.3 * (last - first), this.span));
    const from = this.from + (this.span - span) * about;
    const [start, end] = this.scale.between(from, from + span);
    if (factor > 1 || end - start <= MAX_DRAWN) Object.assign(this, { from, span });
    this.pan(0);
  }

  zoomAtCursor(factor) {
    this.zoom(factor, clamp((this.placeOf(this.current) - this.from) / this.span, 0, 1));
  }

  pan(pixels) {
    const { first, last } = this.scale;
    const from = this.from - (pixels * this.span) / this.room;
    this.from = clamp(from, first - 0.9 * this.span, last - 0.1 * this.span);
    this.draw();
  }

  placeOf(event) {
    return this.scale.arrivals[this.scale.indexOf.get(event.event)];
  }

  /** Make an event the current one, and bring it into view. */
  point(event) {
    this.current = event;
    const share = (this.placeOf(event) - this.from) / this.span;
    if (share < 0.01 || share > 0.99) this.from += (share - (share > 0.5 ? 0.25 : 0.75)) * this.span;
    this.draw();
  }

  x(place) {
    return this.left + ((place - this.from) / this.span) * this.room;
  }

  /** Return the indices of the events to draw. Of other requests, those that end far on are left out. */
  visible() {
    const to = this.from + this.span;
    const [start, end] = this.scale.between(this.from, to);
    const found = [];
    for (let index = start; index < this.events.length && found.length < 2 * MAX_DRAWN; index++) {
      const near = this.scale.arrivals[index] < to + this.span / 2;
      const wanted = near || !this.isForeign(this.events[index]);
      if (index < end || (wanted && this.scale.departures[index] <= to)) found.push(index);
    }
    return found;
  }

  draw() {
    const indices = this.visible();
    const shown = indices.map((index) => this.events[index]);
    const { list, laneOf } = this.allLanes.crowded && shown.length ? this.lanesOf(shown) : this.allLanes;
    const pitch = (this.height - TOP - BOTTOM) / list.length;
    const levels = new Map(list.map((lane, row) => [lane, TOP + (row + 0.5) * pitch]));
    const shapes = indices.map((index, place) => ({
      event: shown[place],
      x1: this.x(this.scale.departures[index]),
      y1: levels.get(laneOf(shown[place].sender)),
      x2: this.x(this.scale.arrivals[index]),
      y2: levels.get(laneOf(shown[place].receiver)),
      answers: [...(shown[place].answers ?? [])].map(([agent, answer]) => [levels.get(laneOf(agent)), answer]),
    }));
    for (const shape of shapes.filter(({ event }) => event.members)) {
      const heights = [shape.y1, ...shape.answers.map(([y]) => y)];
      Object.assign(shape, { asker: shape.y1, y1: Math.min(...heights), y2: Math.max(...heights) });
    }
    const now = this.x(this.placeOf(this.current));
    const frame = { x: this.left, width: this.room, height: this.height };
    const inner = svg(
      "svg",
      { ...frame, viewBox: `${this.left} 0 ${this.room} ${this.height}` },
      this.scale.linear ? linearAxis(this) : spreadAxis(this),
      [...levels].flatMap(([lane, y]) => this.lane(lane, y)),
      line(now, TOP - 4, now, this.height - BOTTOM, "now"),
      this.glows(shapes),
      shapes.map((shape) => this.mark(shape)),
      kindLabels(this, shapes),
    );
    const names = [...levels].map(([lane, y]) =>
      svg("text", { x: this.left - 6, y: y + 4, class: "end" }, this.label(lane), svg("title", {}, lane.name ?? lane)));
    const axis = text(this.left - 6, this.height - 6, this.scale.linear ? "time (s)" : "at (s)", "end muted");
    this.element.replaceChildren(inner, ...names, axis);
  }

  lane(lane, y) {
    const outages = this.record.outages(lane).map((times) => {
      const [from, to] = times.map((time) => clamp(this.x(this.scale.placeAt(time)), 0, this.width));
      return line(from, y, to, y, "down");
    });
    return [line(this.left, y, this.width, y, "lane"), ...outages];
  }

  glows(shapes) {
    const causes = new Set(this.record.causes(this.current).flatMap((cause) => [cause, cause.poll]));
    return shapes
      .filter(({ event }) => event === this.current || causes.has(event))
      .map(({ event, x1, y1, x2, y2 }) =>
        line(x1, y1, x2, y2, event === this.current ? "glow" : "glow cause"));
  }

  isForeign(event) {
    return this.mixed && event !== this.current && event.request !== this.current.request;
  }

  /** A folded poll is a bar through the lanes of those asked, with a dot for each answer. */
  pollMark({ x1: x, y1, y2, asker, answers }) {
    const dots = answers.map(([cy, answer]) =>
      answer ? svg("circle", { cx: x, cy, r: 3.5, class: `answer ${answer.family}` }) : cross(x, cy, 3));
    return [line(x, y1, x, y2, "shaft"), svg("rect", { x: x - 4, y: asker - 4, width: 8, height: 8, class: "head" }), ...dots];
  }

  mark(shape) {
    const { event, x1, y1, x2, y2 } = shape;
    let body = svg("circle", { cx: x2, cy: y2, r: 3, class: "head" });
    if (event.isMessage) body = arrow(x1, y1, x2, y2, event.lost);
    if (event.handover) body = diamond(x2, y2);
    if (event.members) body = this.pollMark(shape);
    const style = `event ${event.family} ${this.isForeign(event) ? "faint" : ""}`;
    const title = svg("title", {}, headline(event));
    return svg("g", { class: style, "data-event": event.event }, line(x1, y1, x2, y2, "target"), body, title);
  }

  listen(onPick) {
    const { element } = this;
    const pointers = new Map();
    const share = (x) => clamp((x - element.getBoundingClientRect().left - this.left) / this.room, 0, 1);
    let [pressed, travelled] = [null, 0];
    element.addEventListener("pointerdown", (press) => {
      if (press.button) return;
      pointers.set(press.pointerId, press.clientX);
      [pressed, travelled] = [press.target.closest(".event"), pointers.size > 1 ? Infinity : 0];
      element.setPointerCapture(press.pointerId);
    });
    element.addEventListener("pointermove", ({ pointerId, clientX: x }) => {
      if (!pointers.has(pointerId)) return;
      const before = pointers.get(pointerId);
      const [other] = [...pointers].filter(([id]) => id !== pointerId).map(([, place]) => place);
      pointers.set(pointerId, x);
      travelled += Math.abs(x - before);
      if (other !== undefined) this.zoom((Math.abs(x - other) + 20) / (Math.abs(before - other) + 20), share(other));
      else if (travelled > 4) this.pan(x - before);
    });
    element.addEventListener("pointerup", ({ pointerId }) => {
      if (pointers.delete(pointerId) && pressed && travelled <= 4) onPick(Number(pressed.dataset.event));
    });
    element.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
    const onWheel = (wheel) => {
      const sideways = Math.abs(wheel.deltaX) > Math.abs(wheel.deltaY);
      if (wheel.ctrlKey || wheel.metaKey) this.zoom(Math.exp(-clamp(wheel.deltaY, -30, 30) / 100), share(wheel.clientX));
      else if (sideways) this.pan(-wheel.deltaX);
      else return; // the page scrolls as usual
      wheel.preventDefault();
    };
    element.addEventListener("wheel", onWheel, { passive: false });
  }
}
