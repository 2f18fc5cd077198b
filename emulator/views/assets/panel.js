// The panels under the chart: the request, the current event, and its chain of causes.

const PARTS = ["control", "queue", "fetch", "radio", "transport"];
const MAX_LINKS = 7;

function action(words, onClick) {
  const button = html("button", {}, words);
  button.addEventListener("click", onClick);
  return button;
}

/** Return a list of labels and values, without those whose value is missing. */
function facts(rows) {
  const known = rows.filter(([, value]) => value);
  return html("dl", {}, known.flatMap(([label, value]) => [html("dt", {}, label), html("dd", {}, value)]));
}

function requestPanel(record, number, player) {
  if (number === undefined) return [html("h3", {}, "No request"), "This is a fault, or the fill of a cache."];
  const events = record.byRequest.get(number);
  const start = events.find(({ kind }) => kind === "REQUEST");
  const end = events.find(({ kind }) => kind === "COMPLETE" || kind === "FAIL");
  const [outcome, [delay, ...times] = []] = record.requests[number] ?? [];
  const result = outcome ? `: ${outcome}, ${duration(delay)}` : "";
  const parts = PARTS.map((part, place) => [part, times[place]]).filter(([, time]) => time > 0 && outcome !== "failed");
  const bars = parts.map(([part, time]) => html("span", { class: `part-${part}`, style: `flex: ${time / delay}` }));
  const handovers = record.handoversOf(number);
  const link = (event, place) => [place > 0 && ", ", action(`${event.time_s.toFixed(3)} s`, () => player.openEvent(event))];
  return [
    html("h3", {}, `Request ${number}${result}`),
    start && html("p", {}, `${start.sender.name} asks for file ${start.file} at ${moment(start.time_s)}.`),
    start?.sender.shelter && html("p", {}, `The user is indoors: ${start.sender.shelter}.`),
    handovers.length && html("p", {}, `${handovers.length > 1 ? `${handovers.length} handovers` : "A handover"} at `, handovers.slice(0, MAX_LINKS).flatMap(link), handovers.length > MAX_LINKS ? " and later." : "."),
    end?.kind === "FAIL" && html("p", {}, `It fails: ${end.detail}.`),
    !(start && end) && html("p", { class: "note" }, `Its ${start ? "end" : "start"} is outside this page's window.`),
    bars.length && html("div", { class: "parts" }, bars),
    facts(parts.map(([part, time]) => [[html("span", { class: `swatch part-${part}` }), part], duration(time)])),
  ];
}

function pollPanel(poll, player) {
  return [
    html("h3", {}, headline(poll)),
    facts([
      ["from", moment(poll.sent_s)],
      ["takes", duration(poll.time_s - poll.sent_s)],
      ...poll.tally().map(([kind, names]) => [kind, names.join(", ")]),
    ]),
    action(`Open its ${poll.members.length} events`, () => player.openEvent(poll.members[0])),
  ];
}

function eventPanel(record, event, player) {
  if (event.members) return pollPanel(event, player);
  const known = (value, write) => value !== undefined && write(value);
  const { site } = event.sender;
  const sharers = ["DECISION", "EVICT"].includes(event.kind) && record.sites.get(site)?.length;
  const behind = (number) => {
    if (number < -1) return "a request of the settling, which is not recorded";
    if (!record.byRequest.has(number)) return `request ${number}, which is not in this page`;
    return action(`request ${number}`, () => player.openRequest(number));
  };
  return [
    html("h3", {}, headline(event)),
    facts([
      ["event", String(event.event)],
      ["sent", event.isMessage && moment(event.sent_s)],
      [event.isMessage ? "arrives" : "at", moment(event.time_s)],
      ["takes", event.isMessage && duration(event.time_s - event.sent_s)],
      ["file", event.file],
      ["cache", sharers > 1 && `${site}, shared by ${sharers} sectors`],
      [event.handover ? "because" : "detail", event.detail],
      ["interruption", event.handover?.interruption && duration(event.handover.interruption)],
      ["recorded as", event.handover && event.kind],
      ["behind", known(event.behind, behind)],
      ["Δd", known(event.saving_s, duration)],
      ["probability", known(event.probability, rounded)],
      ["draw", known(event.draw, rounded)],
      ["action", event.action],
      ["evicted", event.evicted],
    ]),
    player.opened.has(event.poll) && action("Fold this poll", () => player.fold(event.poll)),
  ];
}

function causePanel(record, event, player) {
  const chain = record.causes(event);
  const items = chain.slice(0, MAX_LINKS).map((cause) => {
    const earlier = event.time_s > cause.time_s && html("span", { class: "note" }, ` −${duration(event.time_s - cause.time_s, 3)}`);
    return html("li", {}, action(headline(cause), () => player.openEvent(cause)), earlier);
  });
  const beyond = (chain.at(-1) ?? event).cause;
  let rest = !chain.length && "Nothing: it starts a chain.";
  if (chain.length > MAX_LINKS) rest = `and ${chain.length - MAX_LINKS} more before these`;
  else if (beyond !== undefined) rest = `event ${beyond}, which is not in this page`;
  return [html("h3", {}, "Caused by"), html("ol", {}, items), rest && html("p", { class: "note" }, rest)];
}

function showPanels(record, event, player) {
  const panels = {
    "request-panel": requestPanel(record, event.request, player),
    "event-panel": eventPanel(record, event, player),
    "cause-panel": causePanel(record, event, player),
  };
  // A link that is replaced would leave the keyboard with the page.
  if (document.activeElement.closest(".panels")) byId("player").focus({ preventScroll: true });
  for (const [id, parts] of Object.entries(panels)) byId(id).replaceChildren(...parts.filter(Boolean));
}

function showKey(records) {
  const entry = (family, shapes, label) => html("span", {}, svg("svg", { class: family }, shapes), label);
  byId("key").append(
    ...Object.entries(FAMILIES).map(([family, { label }]) => entry(family, arrow(0, 5, 26, 5), label)),
    entry("control", [line(4, 5, 22, 5, "shaft"), svg("rect", { y: 1, width: 8, height: 8, class: "head" }), svg("circle", { cx: 21, cy: 5, r: 3.5, class: "answer yes" })], "folded poll"),
    ...(records.some(({ handovers }) => Object.keys(handovers).length) ? [entry("handover", diamond(18, 5), "handover")] : []),
    ...(records.some(({ tracks }) => tracks.length) ? [entry("local", line(4, 5, 24, 5, "way"), "user's path")] : []),
    entry("trouble", cross(18, 5), "lost"),
    entry("local", svg("circle", { cx: 18, cy: 5, r: 3, class: "head" }), "within an agent"),
    entry("local", svg("rect", { x: 8, width: 18, height: 10, class: "instant" }), "one instant"),
  );
}
