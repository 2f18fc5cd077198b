// The list of the worst places, and the panel that says why the chosen one is slow.

const thousands = (number) => number.toLocaleString("en");
const meanDelay = (seconds) => (Number.isFinite(seconds) ? duration(seconds, 3) : "n/a");
const meanSinr = (place) => (place.sum("sinr_db_count") ? `${place.mean("sinr_db").toFixed(1)} dB` : "n/a");
const failedShare = (place) => `${thousands(place.sum("failed"))}${place.sum("failed") ? ` (${rounded(100 * place.mean("failed"), 3)}%)` : ""}`;

function placeName({ x, y }) {
  const side = (metres, more, less) => `${thousands(Math.abs(Math.round(metres)))}\u00a0m\u00a0${Math.round(metres) < 0 ? less : more}`;
  return `${side(x, "east", "west")}, ${side(y, "north", "south")}`;
}

function whereabouts(run, place) {
  const [site, hub, x, y] = run.sites[run.nearest[place.number]];
  const [metres, degrees] = [Math.round(Math.hypot(x - place.x, y - place.y)), run.degrees?.[place.number]];
  const nearest = `Nearest site: ${shorten(site, 48)}${hub ? ` (hub: ${shorten(hub, 48)})` : ""}, ${thousands(metres)}\u00a0m away.`;
  return html("p", {}, nearest, degrees && ` This place is at longitude ${degrees[0]}, latitude ${degrees[1]}.`);
}

/** Name the part of a place's delay that exceeds the whole network's by most, and by how much. */
function unusualPart(place, network) {
  if (!place.sum("delay_s_count")) return "n/a";
  const excess = (part) => place.part(part) - network.part(part);
  const most = surveyed.parts.reduce((a, b) => (excess(b) > excess(a) ? b : a));
  const isAbove = excess(most) > 1e-3 * network.mean("delay_s"); // less may come from rounding the sums
  return isAbove ? `${most} +${meanDelay(excess(most))}` : "none";
}

class PlacePanel {
  chosen = null; // the x and y of a place, which all runs share
  list = html("div", { class: "scroll" });
  note = html("p", { class: "note" });

  constructor(atlas) {
    this.atlas = atlas;
    this.maps = placeMaps.filter((map) => map.atlas === atlas);
    for (const map of this.maps) map.onChoice((place) => this.choose(place));
    byId("worst-places").append(this.note, this.list);
    byId("close-place").addEventListener("click", () => this.close());
    byId("places").addEventListener("keydown", ({ key }) => key === "Escape" && this.close());
  }

  choose(place) {
    this.chosen = place;
    for (const map of this.maps) map.show(place);
    this.show();
  }

  close() {
    const had = this.chosen;
    const isInside = byId("place").contains(document.activeElement);
    this.choose(null);
    if (had && isInside) this.buttons.find(([place]) => this.isAt(place, had))?.[1].focus({ preventScroll: true });
  }

  isAt(place, other = this.chosen) {
    return place.x === other?.x && place.y === other?.y;
  }

  show() {
    const { when, width, surveys } = this.atlas;
    this.showWorst();
    byId("place").hidden = !this.chosen;
    if (!this.chosen) return;
    const where = width ? `Around ${placeName(this.chosen)}` : `At ${placeName(this.chosen)}`;
    byId("place-name").textContent = where + (when ? `, ${when}` : "");
    byId("place-runs").replaceChildren(
      ...surveys.map((survey, number) => {
        const [run, place] = [surveyed.runs[number], survey.places.find((each) => this.isAt(each))];
        const told = place?.count ? [this.figures(run, place, survey.network), this.requests(run, survey.requestsAt(place))] : html("p", {}, "No request was made here.");
        return html("div", {}, surveys.length > 1 && html("h4", {}, run.name), told);
      }),
    );
  }

  showWorst() {
    const { runs } = surveyed;
    const [isCompared, hasSinr] = [runs.length > 1, runs.some((run) => run.hasSinr)];
    const words = ["Place", ...(isCompared ? ["Run"] : [])];
    const line = (kind, cells) => html("tr", {}, cells.map((cell, place) => html(kind, place < words.length ? {} : { class: "number" }, cell)));
    this.buttons = [];
    const rows = this.atlas.surveys.flatMap((survey, number) =>
      this.atlas.worstPlaces(survey).map((place) => {
        const button = html("button", { type: "button", "aria-pressed": this.isAt(place) }, placeName(place));
        button.addEventListener("click", () => (this.choose(place), byId("place").focus({ preventScroll: true })));
        this.buttons.push([place, button]);
        const figures = [meanDelay(place.mean("delay_s")), failedShare(place), unusualPart(place, survey.network), thousands(place.count)];
        return line("td", [button, ...(isCompared ? [runs[number].name] : []), ...figures, ...(hasSinr ? [meanSinr(place)] : [])]);
      }),
    );
    const titles = [...words, "Mean delay", "Failed", "Most above the network", "Requests", ...(hasSinr ? ["Mean SINR"] : [])];
    this.list.replaceChildren(html("table", {}, html("thead", {}, line("th", titles)), html("tbody", {}, rows)));
    this.list.hidden = !rows.length;
    this.note.textContent = this.atlas.when ? `${rows.length ? "Of the requests made" : "No request was made"} ${this.atlas.when}.` : "";
  }

  figures(run, place, network) {
    const [mean, steady] = [place.mean("delay_s"), place.steadyMean("delay_s")];
    const counts = `${thousands(place.count)} request${place.count > 1 ? "s" : ""}, ${place.sum("failed") ? failedShare(place) : "none"} failed.`;
    const sinr = run.hasSinr && place.sum("sinr_db_count") && ` Mean SINR ${meanSinr(place)}.`;
    const few = place.count < this.atlas.enough && " That is too few to judge the place by.";
    const delay = Number.isFinite(mean) && `Mean delay ${meanDelay(mean)}${steady < mean ? `, or ${meanDelay(steady)} without the slowest request` : ""}:`;
    const parts = surveyed.parts.flatMap((part) => {
      const times = [place.part(part), network.part(part)];
      if (!times.some((seconds) => seconds > 1e-10)) return [];
      const bars = times.map((seconds) => html("i", { style: `width: ${(100 * seconds) / Math.max(mean, network.mean("delay_s"))}%` }));
      return [html("span", {}, part), ...times.map((seconds) => html("span", { class: "number" }, meanDelay(seconds))), html("div", {}, bars)];
    });
    const titles = ["", "Here", "Whole network", ""].map((title) => html("b", { class: "number" }, title));
    const breakdown = delay && [html("p", {}, delay), html("div", { class: "place-parts" }, titles, parts)];
    return html("div", {}, whereabouts(run, place), html("p", {}, counts, few, sinr), breakdown);
  }

  requests(run, kept) {
    const hasFailed = ({ ending }) => ending.startsWith("failed");
    const completed = kept.filter((each) => !hasFailed(each)).slice(0, surveyed.rules.listed);
    const item = ({ request, delay, ending }) => {
      const [href, name] = [run.links[request], `Request ${request}`];
      const command = !href && [" ", html("code", {}, `cellcache explain RUN --request ${request}`)];
      return html("li", { "data-request": request }, href ? html("a", { href }, name) : name, `: ${meanDelay(delay)}, ${ending}`, command);
    };
    const titled = (title, requests) => (requests.length ? [html("p", { class: "note" }, title), html("ul", {}, requests.map(item))] : []);
    const which = this.atlas.listed < completed.length ? "The slowest request, and the slowest of other moments" : "The slowest requests";
    return html("div", {}, titled("The failed request that tried for longest", kept.filter(hasFailed).slice(0, 1)), titled(which, completed));
  }
}

const placePanel = byId("place") && new PlacePanel(atlases[0]);

addEventListener("stretch", ({ detail }) => {
  for (const atlas of atlases) atlas.cover(detail);
  for (const map of placeMaps) map.show(map.atlas === placePanel?.atlas && placePanel.chosen);
  placePanel?.show();
});
