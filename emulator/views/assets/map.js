// The map: the sites and users where they are, the cloud above them, and messages in between.

const SKY = 64; // pixels above the ground, for the agents that have no position
const WHOLE_MAP_UP_TO = 30; // sites; of more, the map shows those around the request
const WEDGES_UP_TO = 300; // sites in view; of more, only the sectors at work have a wedge
const MAX_FLYING = 400;

/** Return the first of the items that have each key. */
function distinct(items, keyOf) {
  const seen = new Set();
  return items.filter((item) => !seen.has(keyOf(item)) && seen.add(keyOf(item)));
}

const oncePerSite = (agents) => distinct(agents, (agent) => agent.site ?? agent);

class MessageMap {
  constructor(element) {
    this.element = element;
  }

  show(record, events, mixed) {
    Object.assign(this, { record, events, mixed, current: events[0] });
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    this.helpers = record.agents.filter(({ role }) => role === "helper");
    const involved = [...new Set(events.flatMap((event) => [event.sender, event.receiver]))];
    this.floating = involved.filter((agent) => agent.x === undefined && agent.role !== "cloud" && !this.ownerOf(agent));
    const askers = events.filter((event) => event.receiver.role === "user");
    const placed = [
      ...involved.filter((agent) => agent.x !== undefined && agent.role !== "user"),
      ...askers.map((event) => record.placeOf(event.receiver, event)),
      ...(mixed ? [] : record.pathOf(events[0].request, events.at(-1).time_s)[1].map(([x, y]) => ({ x, y }))),
    ];
    const whole = mixed || record.sites.size <= WHOLE_MAP_UP_TO || !placed.length;
    this.frame(whole ? [...this.helpers, ...placed] : placed);
    this.ground = svg("g", {}, this.coverage(), this.ruler());
  }

  frame(points) {
    const range = (key) => points.reduce(([low, high], p) => [Math.min(low, p[key]), Math.max(high, p[key])], [Infinity, -Infinity]);
    const [[west, east], [south, north]] = [range("x"), range("y")];
    const least = this.record.radii.reduce((a, b) => Math.max(a, b ?? 0), 0) || 100;
    const [across, up] = [Math.max(east - west, least), Math.max(north - south, least)];
    this.zoom = Math.min(Math.max(this.width - 64, 1) / across, Math.max(this.height - SKY - 60, 1) / up);
    this.project = (x, y) => [
      this.width / 2 + (x - (west + east) / 2) * this.zoom,
      (this.height + SKY - 12) / 2 - (y - (south + north) / 2) * this.zoom,
    ];
  }

  ownerOf({ role, name }) {
    return role === "backhaul" && this.record.sites.get(name.slice("backhaul:".length))?.[0];
  }

  /** Return where an agent's messages start and end. A sector's do so in its wedge. */
  position(agent) {
    if (!agent.wedge) return this.centre(agent);
    const [azimuth, , inner, outer] = agent.wedge;
    return this.bearing(agent, azimuth, (inner + 2 * outer) / 3);
  }

  /** Return the point in some direction from a helper's site, so many wedges' radii away. */
  bearing(helper, degrees, radii, radius = this.radius) {
    const [[x, y], angle] = [this.centre(helper), (degrees * Math.PI) / 180];
    return [x + radii * radius * Math.sin(angle), y - radii * radius * Math.cos(angle)];
  }

  /** A site's link is drawn half-way to the cloud. */
  centre(agent) {
    const { x, y } = this.record.placeOf(agent, this.current);
    if (x !== undefined) return this.project(x, y);
    const cloud = [this.width / 2, 22];
    if (agent.role === "cloud") return cloud;
    const owner = this.ownerOf(agent);
    if (owner) return this.centre(owner).map((value, axis) => (value + cloud[axis]) / 2);
    return [(this.width * (this.floating.indexOf(agent) + 0.7)) / (this.floating.length + 1), SKY - 8];
  }

  inView(agent, margin = 0) {
    const [x, y] = this.centre(agent);
    return x > -margin && x < this.width + margin && y > -margin && y < this.height + margin;
  }

  coverage() {
    this.shown = this.helpers.filter((helper) => this.inView(helper));
    const sites = distinct(this.shown, ({ site }) => site);
    this.small = sites.length > 2 * WHOLE_MAP_UP_TO;
    this.radius = clamp(60 / Math.sqrt(sites.length), 9, 18); // of a wedge, in pixels
    if (sites.length > WEDGES_UP_TO) return sites.map((helper) => this.symbol({ ...helper, name: helper.site, about: "", wedge: null }, false));
    if (this.small) return this.shown.map((helper) => this.symbol(helper, false));
    const { radii } = this.record;
    return distinct(this.shown.filter(({ place }) => radii[place]), ({ site, place }) => `${radii[place]} ${site}`).map((helper) => {
      const [[cx, cy], r] = [this.centre(helper), radii[helper.place] * this.zoom];
      return svg("circle", { cx, cy, r, class: "coverage" });
    });
  }

  crowd() {
    const d = this.record.crowdAt(this.current.time_s).map(([x, y]) => `M${this.project(x, y).join(" ")}h0`).join("");
    return svg("path", { d, class: "crowd" });
  }

  userPath({ request, time_s }) {
    return this.record.pathOf(request, time_s).flatMap((part, place) => {
      const points = part.map(([x, y]) => this.project(x, y)).join(" ");
      return points ? svg("polyline", { points, class: `way ${["earlier", "walked", "ahead"][place]}` }) : [];
    });
  }

  /** Mark where each handover of the request took place, once it has. */
  handovers({ request, event: now }) {
    return this.record.handoversOf(request).filter(({ event }) => event <= now).map((event) => {
      const { x, y } = this.record.placeOf(event.sender, event);
      return svg("g", { class: "handover" }, diamond(...this.project(x, y)), svg("title", {}, headline(event)));
    });
  }

  ruler() {
    const metres = roundStep(36 / this.zoom);
    const [y, length] = [this.height - 10, metres * this.zoom];
    const words = metres < 1000 ? `${rounded(metres)} m` : `${rounded(metres / 1000)} km`;
    const bar = svg("path", { d: `M10 ${y - 4}v4h${length}v-4`, class: "shaft control" });
    return [bar, text(16 + length, y + 1, words, "muted halo")];
  }

  symbol(agent, active, down = false) {
    const [x, y] = this.position(agent);
    const title = svg("title", {}, [agent.name, agent.about, agent.shelter].filter(Boolean).join(", "));
    if (agent.role === "user") return svg("circle", { cx: x, cy: y, r: 4.5, class: "asker" }, title);
    const size = this.small && !active ? 3 : 7;
    const outlines = {
      helper: `m0 ${-size}l${size} ${1.75 * size}h${-2 * size}z`,
      node: "m0 -7l7 7l-7 7l-7 -7z",
      cloud: "m-11 7a6 6 0 0 1 0 -12a8.5 8.5 0 0 1 16 -2a7 7 0 0 1 5 14z",
    };
    const d = agent.wedge
      ? this.wedge(agent, this.small && !active ? 5 : this.radius)
      : `M${x} ${y}${outlines[agent.role] ?? "m-4 -4h8v8h-8z"}`;
    return svg("path", { d, class: down ? "site stopped" : active ? "site active" : "site" }, title);
  }

  wedge(helper, radius) {
    const [azimuth, width, inner, outer] = helper.wedge;
    const corner = (side, radii) => this.bearing(helper, azimuth + (side * width) / 2, radii, radius).join(" ");
    const arc = (side, radii) => `A${radii * radius} ${radii * radius} 0 0 ${Number(side > 0)} ${corner(side, radii)}`;
    return `M${corner(-1, outer)}${arc(1, outer)}L${corner(1, inner)}${arc(-1, inner)}z`;
  }

  /** Draw the network as it is just after an event. */
  point(current) {
    this.current = current;
    const own = this.record.byRequest.get(current.request) ?? [current];
    const past = own.filter((event) => event.isMessage && (event.event < current.event || event.poll === current));
    const active = new Set([current, ...own].flatMap((event) => [event.receiver, event.sender]));
    const cloud = [...active].find(({ role }) => role === "cloud") ?? { role: "cloud", name: "cloud" };
    const agents = [...new Set([...active, cloud, ...(this.small ? [] : this.shown)])];
    const down = agents.filter((agent) => this.isDown(agent, current.time_s));
    this.element.replaceChildren(
      this.ground,
      ...[
        this.crowd(),
        this.userPath(current),
        current.handover ? [] : this.trail(past),
        this.inFlight(current),
        this.spotlight(current),
        agents.map((agent) => this.symbol(agent, active.has(agent), down.includes(agent))),
        this.handovers(current),
        oncePerSite(down).map((agent) => cross(...this.centre(agent), 6)),
        this.names(agents, active),
      ].flat(),
    );
  }

  /** Return where a message's arrow starts and ends, short of the symbols there. */
  path({ sender, receiver }) {
    const [[x1, y1], [x2, y2]] = [this.position(sender), this.position(receiver)];
    const trim = Math.min(8 / (Math.hypot(x2 - x1, y2 - y1) || 1), 0.25);
    const [dx, dy] = [(x2 - x1) * trim, (y2 - y1) * trim];
    return [x1 + dx, y1 + dy, x2 - dx, y2 - dy];
  }

  /** Between each two agents, show the last message that has passed. */
  trail(past) {
    const pair = ({ sender, receiver }) => String([sender.place, receiver.place].sort());
    return [...new Map(past.map((event) => [pair(event), event])).values()].map((event) =>
      svg("g", { class: event.family, opacity: 0.55 }, arrow(...this.path(event), event.lost)));
  }

  inFlight({ event: number, time_s: now }) {
    const flying = this.events.filter((e) => e.event > number && e.sent_s <= now && e.time_s > now);
    const paths = new Map();
    const dots = flying.slice(0, MAX_FLYING).map((event) => {
      const [x1, y1, x2, y2] = this.path(event);
      const done = (now - event.sent_s) / (event.time_s - event.sent_s);
      const [cx, cy] = [x1 + (x2 - x1) * done, y1 + (y2 - y1) * done];
      paths.set(String([x1, y1, x2, y2]), line(x1, y1, x2, y2, "lane"));
      return svg("circle", { cx, cy, r: 3.5, class: `head flying ${event.family}` });
    });
    return [...paths.values(), ...dots];
  }

  spotlight(event) {
    const [cx, cy] = this.position(event.receiver);
    const parts = event.isMessage
      ? [line(...this.path(event), "glow"), ...arrow(...this.path(event), event.lost)]
      : [svg("circle", { cx, cy, r: 9, class: "glow" })];
    const link = (helper) => this.path({ sender: event.sender, receiver: helper });
    for (const helper of event.handover?.from ?? []) parts.push(line(...link(helper), "shaft left"));
    for (const helper of event.handover?.to ?? []) parts.push(...arrow(...link(helper)));
    return svg("g", { class: event.family, "data-current": event.event }, parts);
  }

  isDown(agent, now) {
    return this.record.outages(agent).some(([start, end]) => start <= now && now < end);
  }

  names(agents, active) {
    const space = new Space();
    const reach = ({ site }) => Math.max(5, ...(this.record.sites.get(site) ?? []).map(({ wedge }) => 0.8 * this.radius * (wedge?.[3] ?? 0)));
    const named = oncePerSite(agents);
    for (const agent of named) {
      const [[x, y], half] = [this.centre(agent), reach(agent)];
      space.boxes.push([x - half, y - half, x + half, y + half]);
    }
    return named.filter((agent) => !this.ownerOf(agent) && this.inView(agent)).flatMap((agent) => {
      const isHandingOver = this.current.handover && agent === this.current.sender;
      const [[x, y], half] = [this.centre(agent), reach(agent) + (isHandingOver ? 6 : 0)];
      const gap = agent.role === "cloud" ? 20 : half + 4;
      for (const narrow of [false, true]) {
        const words = this.record.label(agent.site ?? agent.name, narrow) + (isHandingOver ? ": handover" : "");
        const width = widthOf(words);
        const middle = clamp(x - width / 2, 2, this.width - width - 2);
        const corner = [[x + gap, y - 6], [x - gap - width, y - 6], [middle, y + half + 2], [middle, y - half - 15]]
          .find(([left, top]) => left > 0 && left + width < this.width && space.claim(left, top, width, 12));
        if (corner) return text(corner[0] + width / 2, corner[1] + 10, words, active.has(agent) ? "halo middle" : "halo middle muted");
      }
      return [];
    });
  }
}
