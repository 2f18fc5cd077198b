// The events of one run, unpacked from the columns in which the page holds them.

const ROLES = ["user", "helper", "other", "backhaul", "node", "cloud"];
const FAMILIES = {
  control: { label: "control", kinds: [] },
  yes: { label: "ACK", kinds: ["ACK", "PACKET_ACK", "TCP_ACK"] },
  no: { label: "NACK", kinds: ["NACK", "PACKET_NACK"] },
  fetch: { label: "fetch", kinds: ["FETCH"] },
  data: { label: "file", kinds: ["FILE", "PACKET", "FIRST_BYTE", "TCP_ROUND"] },
  trouble: { label: "trouble", kinds: ["ERROR", "CANCEL", "FAIL", "TIMEOUT", "DOWN", "LINK_FAILURE"] },
};
const FAMILY_OF = new Map(
  Object.entries(FAMILIES).flatMap(([family, { kinds }]) => kinds.map((kind) => [kind, family])),
);

class EventRecord {
  constructor(packed) {
    Object.assign(this, packed);
    this.agents = packed.agents.map(([role, name, x, y], place) => {
      const [site, about, wedge] = packed.sectors[place] ?? (role === "helper" ? [name] : []);
      return { role, name, x, y, place, site, about, wedge, shelter: packed.shelters[place] };
    });
    this.sites = new Map(); // the helpers of each
    for (const agent of this.agents.filter(({ role }) => role === "helper")) {
      this.sites.set(agent.site, [...(this.sites.get(agent.site) ?? []), agent]);
    }
    this.tracks = new Map(packed.tracks.map(([name, stays], place) => [name ?? place, stays]));
    this.labels = packed.labels.map((pairs) => new Map(pairs));
    this.events = unpack(packed.events);
    this.byNumber = new Map(this.events.map((event) => [event.event, event]));
    this.byRequest = new Map();
    for (const event of this.events) {
      event.sender = this.agents[event.sender];
      event.receiver = this.agents[event.receiver];
      event.isMessage = event.sender !== event.receiver;
      event.family = FAMILY_OF.get(event.kind) ?? (event.isMessage ? "control" : "local");
      if (event.request === undefined) continue;
      if (!this.byRequest.has(event.request)) this.byRequest.set(event.request, []);
      this.byRequest.get(event.request).push(event);
    }
    this.byRequest.forEach(markPolls);
    Object.entries(packed.handovers).forEach(([number, facts]) => this.markHandover(this.byNumber.get(Number(number)), facts));
    this.numbers = [...this.byRequest.keys()].sort((a, b) => a - b);
    this.traffic = this.events.filter((event) => this.inWindow(event));
  }

  /** A handover is recorded as a LINK_FAILURE and a CANCEL, but neither is trouble. */
  markHandover(event, [before, after, interruption]) {
    const [from, to] = [before, after].map((places) => places.map((place) => this.agents[place]));
    Object.assign(event, { family: "handover", label: "handover", handover: { from, to, interruption } });
    const isOwnCancel = ({ kind, sent_s }) => kind === "CANCEL" && sent_s === event.time_s;
    for (const cancel of this.byRequest.get(event.request).filter(isOwnCancel)) cancel.family = "control";
  }

  handoversOf(request) {
    return (this.byRequest.get(request) ?? []).filter(({ handover }) => handover);
  }

  /** Return a name as it is written on a lane or the map. */
  label(name, narrow) {
    return this.labels[narrow ? 0 : 1].get(name) ?? name;
  }

  inWindow({ event }) {
    return event >= this.window[0] && event < this.window[1];
  }

  /** Return where an agent is at an event: on its track, where it asked, or where it stands. */
  placeOf(agent, event) {
    if (agent.role !== "user") return agent;
    const track = this.trackOf(agent, event.time_s);
    const isOwn = event.sender === agent || event.receiver === agent || this.byRequest.get(event.request)?.[0].sender === agent;
    const [x = agent.x, y = agent.y] = track ? along(track, event.time_s) : (isOwn && this.requests[event.request]?.[2]) || [];
    return { x, y };
  }

  trackOf({ name }, time) {
    const stays = this.tracks.get(name) ?? [];
    return stays.findLast(([times]) => times[0] <= time + 1e-3) ?? stays[0];
  }

  /** Return the points of a request's user: shortly before it, from then to `now`, and to its end. */
  pathOf(request, now) {
    const own = (this.byRequest.get(request) ?? []).filter(({ sender }) => sender.role === "user");
    const track = own.length && this.trackOf(own[0].sender, own[0].time_s);
    if (!track) return [[], [], []];
    const [times, xs, ys] = track;
    const [start, end] = [own[0].time_s, own.at(-1).time_s];
    const between = (from, to) => {
      const corners = times.flatMap((time, place) => (from < time && time < to ? [[xs[place], ys[place]]] : []));
      return [along(track, from), ...corners, along(track, to)];
    };
    return [between(start - this.trail, start), between(start, now), between(now, Math.max(now, end))];
  }

  /** Return the places of the users in the background. */
  crowdAt(time) {
    const there = [...this.tracks.values()].flat().filter(([times]) => times[0] <= time && time <= times.at(-1));
    return [...this.users, ...there.map((track) => along(track, time))];
  }

  /** Return the cause of an event, that one's cause, and so on, as far as the page holds them. */
  causes(event) {
    const chain = [];
    while ((event = this.byNumber.get(event.cause))) chain.push(event);
    return chain;
  }

  /** Return the pairs of times between which an agent is down. */
  outages({ role, name }) {
    const own = role === "user" ? [] : this.faults.filter(([target]) => target === name);
    return own.map(([, start, end]) => [start, end ?? Infinity]);
  }
}

function along([times, ...axes], time) {
  const after = times.findIndex((moment) => moment > time);
  if (after <= 0) return axes.map((values) => values.at(after));
  const done = (time - times[after - 1]) / (times[after] - times[after - 1]);
  return axes.map((values) => values[after - 1] + done * (values[after] - values[after - 1]));
}

function unpack(columns) {
  const events = columns.event.steps.map(() => ({}));
  for (const [name, { steps, rows, values }] of Object.entries(columns)) {
    let [row, number] = [0, 0];
    steps.forEach((step, place) => {
      [row, number] = [rows ? row + rows[place] : place, number + step];
      events[row][name] = values ? values[number] : number;
    });
  }
  return events;
}

const listed = (agents) => agents.map(({ name }) => name).join(", ");

function headline(event) {
  if (event.members) return event.title;
  if (event.handover) {
    const [from, to] = [event.handover.from, event.handover.to].map(listed);
    return `Handover of ${event.sender.name}${from && to ? `: ${from} → ${to}` : ""}`;
  }
  const kind = event.packet === undefined ? event.kind : `${event.kind} ${event.packet}`;
  if (!event.isMessage) return `${kind} at ${event.sender.name}`;
  return `${kind} ${event.sender.name} → ${event.receiver.name}${event.lost ? " (lost)" : ""}`;
}
