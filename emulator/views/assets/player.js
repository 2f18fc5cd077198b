// The player: which events are shown and which is the current one, and the controls that say so.

const REQUEST_PART = /^request-(\d+)(?:-run-(\d+))?$/;

/** An address's fragment has parts, with & between them. Only the one that names a request is the player's. */
const partsOf = (address) => address.split("#").slice(1).join("#").split("&").filter(Boolean);
const requestIn = (address) => partsOf(address).find((part) => REQUEST_PART.test(part));

class Player {
  constructor(packed) {
    this.packed = packed;
    this.records = [];
    this.opened = new Set(); // polls
    this.chart = new SequenceChart(byId("chart"), (number) => this.openEvent(this.events.find(({ event }) => event === number)));
    this.map = new MessageMap(byId("map"));
    byId("run").append(...packed.map(({ name }, place) => html("option", { value: place }, name)));
    byId("run").hidden = packed.length === 1;
    byId("player").hidden = false;
    showKey(packed);
    this.listen();
    this.openRun(0);
    this.follow(requestIn(location.href));
  }

  get mixed() {
    return byId("scope").value === "all";
  }

  openRun(place, request) {
    this.record = this.records[place] ??= new EventRecord(this.packed[place]);
    byId("run").value = place;
    byId("about").textContent = this.record.about;
    const { byRequest, start, events } = this.record;
    this.show((byRequest.get(request) ?? byRequest.get(start) ?? events)[0]);
    if (request !== undefined && !byRequest.has(request)) this.openRequest(request);
  }

  openRequest(number) {
    const events = this.record.byRequest.get(number);
    if (events) this.show(events[0]);
    else this.notify(`Request ${number} is not in this page. To see it: cellcache report RUN --request ${number}`);
  }

  openEvent(event) {
    this.pause();
    if (this.events.includes(event)) return this.go(this.events.indexOf(event));
    if (event.poll && byId("polls").value === "folded") this.opened.add(event.poll);
    this.show(event);
  }

  fold(poll) {
    this.opened.delete(poll);
    this.show(poll);
  }

  /** Go to what a part of an address names, such as request-12 or request-12-run-2. */
  follow(part) {
    const [, request, run = 1] = REQUEST_PART.exec(part) ?? [];
    if (!request || !this.packed[run - 1]) return;
    byId("scope").value = "request";
    this.openRun(run - 1, Number(request));
    byId("messages").scrollIntoView();
    byId("map").scrollIntoView({ block: "nearest" });
    byId("player").focus({ preventScroll: true });
  }

  /** Put a link's request into the address, in the place of any other request or section. */
  followLink(click) {
    const part = requestIn(click.target.closest("a")?.getAttribute("href") ?? "");
    if (!part || click.ctrlKey || click.metaKey || click.shiftKey) return;
    click.preventDefault();
    const [parts, old] = [partsOf(location.href), requestIn(location.href)];
    if (part === old) return this.follow(part);
    const wanted = old ? parts.map((own) => (own === old ? part : own)) : [...parts, part];
    location.hash = wanted.filter((own) => !byId(own)).join("&");
  }

  /** Lay the chart and the map out afresh, around an event. */
  show(event) {
    const { record } = this;
    const own = record.byRequest.get(event.request);
    if (!own) byId("scope").value = "all";
    const outside = this.mixed && !record.inWindow(event);
    if (outside) byId("scope").value = "request";
    this.pause();
    const every = this.mixed ? record.traffic : own;
    const areOpen = byId("polls").value === "open";
    this.events = foldPolls(every, (poll) => areOpen || this.opened.has(poll));
    event = [event, event.poll, ...(event.members ?? [])].find((step) => this.events.includes(step));
    this.chart.show(record, this.events, byId("scale").value === "linear", this.mixed);
    this.map.show(record, every, this.mixed);
    this.chart.fit(this.mixed ? event : this.events[0], this.events.at(-1), true);
    byId("scrub").max = this.events.length - 1;
    this.go(this.events.indexOf(event));
    if (outside) this.notify("This page does not hold the other traffic of this moment.");
  }

  go(index) {
    this.index = clamp(index, 0, this.events.length - 1);
    const event = (this.current = this.events[this.index]);
    this.chart.point(event);
    this.map.point(event);
    showPanels(this.record, event, this);
    this.notify("");
    byId("scrub").value = this.index;
    byId("request").value = event.request ?? "";
    byId("clock").value = `${moment(event.time_s)} · ${this.index + 1} of ${this.events.length}`;
  }

  notify(words) {
    byId("notice").textContent = words;
    byId("notice").hidden = !words;
  }

  step(count) {
    this.pause();
    this.go(this.index + count);
  }

  stepRequest(count) {
    const { numbers } = this.record;
    const request = this.current.request ?? this.events.slice(this.index).find((e) => e.request >= 0)?.request;
    this.openRequest(numbers[clamp(numbers.indexOf(request) + count, 0, numbers.length - 1)]);
  }

  changeScope() {
    const { current, record } = this;
    if (this.mixed && !record.inWindow(current)) {
      const held = (request) => record.traffic.find((event) => event.request === request);
      this.show(held(current.request) ?? held(record.start) ?? record.traffic[0]);
      this.notify(`This page does not hold all the traffic at ${moment(current.time_s)}.`);
    } else {
      this.show(this.mixed || current.request >= 0 ? current : record.byRequest.get(record.numbers[0])[0]);
    }
  }

  fit() {
    const own = this.events.filter((event) => event.request === this.current.request);
    this.chart.fit(own[0], own.at(-1), false);
    this.chart.draw();
  }

  playOrPause() {
    if (this.timer) return this.pause();
    if (this.index === this.events.length - 1) this.go(0);
    const rate = Number(byId("speed").value);
    const stride = Math.ceil(rate / 25);
    byId("play").textContent = "Pause";
    this.timer = setInterval(() => {
      this.go(this.index + stride);
      if (this.index === this.events.length - 1) this.pause();
    }, (1000 * stride) / rate);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }

  listen() {
    const clicks = {
      back: () => this.step(-1),
      step: () => this.step(1),
      play: () => this.playOrPause(),
      "previous-request": () => this.stepRequest(-1),
      "next-request": () => this.stepRequest(1),
      "zoom-in": () => this.chart.zoomAtCursor(1.6),
      "zoom-out": () => this.chart.zoomAtCursor(1 / 1.6),
      fit: () => this.fit(),
    };
    const changes = {
      run: (value) => this.openRun(Number(value), this.current.request),
      request: (value) => (/^\s*\d[\d,\s]*$/.test(value) ? this.openRequest(Number(value.replace(/\D/g, ""))) : this.notify("Type the number of a request.")),
      scope: () => this.changeScope(),
      polls: () => (this.opened.clear(), this.show(this.current)),
      scale: () => this.show(this.current),
      speed: () => this.timer && (this.pause(), this.playOrPause()),
    };
    const keys = { ArrowLeft: clicks.back, ArrowRight: clicks.step, " ": clicks.play };
    for (const [id, act] of Object.entries(clicks)) byId(id).addEventListener("click", act);
    for (const [id, act] of Object.entries(changes)) byId(id).addEventListener("change", () => act(byId(id).value));
    byId("scrub").addEventListener("input", () => this.step(byId("scrub").value - this.index));
    byId("player").addEventListener("keydown", (press) => {
      const taken = press.target.matches(press.key === " " ? "input, select, button" : "input, select");
      if (taken || press.altKey || !keys[press.key]) return;
      press.preventDefault();
      keys[press.key]();
    });
    addEventListener("hashchange", ({ oldURL, newURL }) => requestIn(newURL) !== requestIn(oldURL) && this.follow(requestIn(newURL)));
    addEventListener("click", (click) => this.followLink(click));
    addEventListener("resize", () => byId("chart").clientWidth !== this.chart.width && this.show(this.current));
  }
}

new Player(JSON.parse(byId("records").textContent));
