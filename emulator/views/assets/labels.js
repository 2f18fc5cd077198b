// What is written above and below the sequence chart. A label that has no room is left out.

const PROMINENT = ["data", "trouble", "fetch", "handover"];

/** Group neighbouring events of one kind. Up to three may alternate, as DONE, DECISION and EVICT do. */
function stretchesOf(chart, shapes) {
  const stretches = [];
  for (const { event, x2: x } of shapes) {
    if (x < chart.left || x > chart.width || chart.isForeign(event)) continue;
    // The colours tell a packet's answers apart, and there are too many to name.
    if (event.kind.startsWith("PACKET_") && event !== chart.current) continue;
    const words = event.kind === "PACKET" ? `#${event.packet}` : event.label ?? event.kind;
    const key = `${words} ${event.sender.role} ${event.kind === "PACKET" || event.time_s}`;
    let stretch = stretches.slice(-3).find((other) => other.key === key);
    if (!stretch) {
      const rank = event.kind === "PACKET" ? 3 : PROMINENT.includes(event.family) || event.members ? 1 : 2;
      stretch = { key, words, rank, family: event.family, from: x, count: 0 };
      stretches.push(stretch);
    }
    stretch.to = x;
    stretch.count += 1;
    if (event === chart.current) stretch.rank = 0;
  }
  return stretches;
}

/** Name the events above the lanes, where no arrow runs. */
function kindLabels(chart, shapes) {
  const space = new Space();
  const stretches = stretchesOf(chart, shapes).sort((a, b) => a.rank - b.rank);
  return stretches.flatMap(({ words, family, from, to, count }) => {
    const label = count > 1 ? `${words} ×${count}` : words;
    const width = label.length * 7 + 6;
    const left = clamp((from + to - width) / 2, chart.left, chart.width - width);
    for (let y = TOP - 9; y > 0; y -= 12) {
      if (!space.claim(left, y, width, 12)) continue;
      return text(left + width / 2, y, label, `kind middle ${family}`);
    }
    return [];
  });
}

/** Shade each instant and give its time. Between two instants, say how much time passes. */
function spreadAxis(chart) {
  const { instants } = chart.scale;
  const floor = chart.height - BOTTOM;
  const margin = Math.min((0.5 * chart.room) / chart.span, 8);
  const start = firstWhere(instants, ({ to }) => to >= chart.from);
  const end = firstWhere(instants, ({ from }) => from > chart.from + chart.span);
  const [parts, gaps, space] = [[], [], new Space()];
  const write = (x, y, words, style) => {
    const width = words.length * CHARACTER + 10;
    const left = clamp(x - width / 2, chart.left, chart.width - width);
    if (space.claim(left, y, width, 12)) parts.push(text(left + width / 2, y, words, style));
  };
  const within = (place) => clamp(chart.x(place), chart.left, chart.width);
  const digits = decimalsFor(instants.slice(start, end));
  for (let index = start; index <= Math.min(end, instants.length - 1); index++) {
    const { time, from, to } = instants[index];
    const before = instants[index - 1];
    if (before) gaps.push({ x: (within(before.to) + within(from)) / 2, seconds: time - before.time, width: within(from) - within(before.to) });
    if (index === end) break;
    const [left, right] = [within(from), within(to)];
    parts.push(svg("rect", { x: left - margin, y: TOP - 4, width: right - left + 2 * margin, height: floor - TOP + 4, class: "instant" }));
    write((left + right) / 2, floor + 30, time.toFixed(digits), "middle muted");
  }
  for (const { x, seconds, width } of gaps.sort((a, b) => b.seconds - a.seconds)) {
    if (width > 12) write(x, floor + 14, `+${duration(seconds, 3)}`, "middle");
  }
  return parts;
}

/** Return how many decimals of a second it takes to tell some instants apart. */
function decimalsFor(instants) {
  const steps = instants.slice(1).map(({ time }, index) => time - instants[index].time);
  const typical = steps.sort((a, b) => a - b)[steps.length >> 2] ?? 1;
  return clamp(Math.ceil(-Math.log10(typical) - 1e-3), 3, 9);
}

function linearAxis(chart) {
  const step = roundStep((chart.span * 90) / chart.room);
  const digits = clamp(Math.ceil(-Math.log10(step) - 1e-3), 0, 9);
  const parts = [];
  for (let tick = Math.ceil(chart.from / step); tick * step < chart.from + chart.span; tick++) {
    const [x, words] = [chart.x(tick * step), (tick * step).toFixed(digits)];
    const half = words.length * 3.2;
    parts.push(line(x, TOP - 4, x, chart.height - 20, "lane faint"));
    if (x - half > chart.left && x + half < chart.width) parts.push(text(x, chart.height - 6, words, "middle muted"));
  }
  return parts;
}
