// The list of the worst places, and the panel that says why the chosen one is slow.

const thousands = (number) => number.toLocaleString("en");
const meanDelay = (seconds) => (Number.isFinite(seconds) ? duration(seconds, 3) : "n/a");
const meanSinr = (place) => (place.sum("sinr_db_count") ? `${place.mean("sinr_db").toFixed(1)} dB` : "n/a");
const failedShare = (place) => `${thousands(place.sum("failed"))}${place.sum("failed") ? ` (${rounded(100 * place.mean("failed"), 3)}%)` : ""}`;

function placeName({ x, y }) {
  const side = (metres, more, less) => `${thousands(Math.abs(Math.round(metres)))}\u00a0m\u00a0${Math.round(metres) < 0 ? less : more}`;
  return `${side(x, "east", "west")}, ${side(y, "north", "south")}`;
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
        const told = place?.count ? [this.figures(run, place), this.requests(run, survey.requestsAt(place))] : html("p", {}, "No request was made here.");
        return html("div", {}, surveys.length > 1 && html("h4", {}, run.name), told);
      }),
    );
  }

  showWorst() {
    const { runs, parts } = surveyed;
    const [isCompared, hasSinr] = [runs.length > 1, runs.some((run) => run.hasSinr)];
    const words = ["Place", ...(isCompared ? ["Run"] : [])];
    const line = (kind, cells) => html("tr", {}, cells.map((cell, place) => html(kind, place < words.length ? {} : { class: "number" }, cell)));
    this.buttons = [];
    const rows = this.atlas.surveys.flatMap((survey, number) =>
      this.atlas.worstPlaces(survey).map((place) => {
        const button = html("button", { type: "button", "aria-pressed": this.isAt(place) }, placeName(place));
        button.addEventListener("click", () => (this.choose(place), byId("place").focus({ preventScroll: true })));
        this.buttons.push([place, button]);
        const most = parts.reduce((a, b) => (place.sum(`${b}_s`) > place.sum(`${a}_s`) ? b : a));
        const figures = [thousands(place.count), failedShare(place), meanDelay(place.mean("delay_s")), place.sum("delay_s") ? most : "n/a"];
        return line("td", [button, ...(isCompared ? [runs[number].name] : []), ...figures, ...(hasSinr ? [meanSinr(place)] : [])]);
      }),
    );
    const titles = [...words, "Requests", "Failed", "Mean delay", "Largest part", ...(hasSinr ? ["Mean SINR"] : [])];
    this.list.replaceChildren(html("table", {}, html("thead", {}, line("th", titles)), html("tbody", {}, rows)));
    this.list.hidden = !rows.length;
    this.note.textContent = this.atlas.when ? `${rows.length ? "Of the requests made" : "No request was made"} ${this.atlas.when}.` : "";
  }

  figures(run, place) {
    const [mean, steady] = [place.mean("delay_s"), place.steadyMean("delay_s")];
    const counts = `${thousands(place.count)} request${place.count > 1 ? "s" : ""}, ${place.sum("failed") ? failedShare(place) : "none"} failed.`;
    const sinr = run.hasSinr && place.sum("sinr_db_count") && ` Mean SINR ${meanSinr(place)}.`;
    const few = place.count < this.atlas.enough && " That is too few to judge the place by.";
    const delay = Number.isFinite(mean) && `Mean delay ${meanDelay(mean)}${steady < mean ? `, or ${meanDelay(steady)} without the slowest request` : ""}:`;
    const parts = surveyed.parts.flatMap((part) => {
      const seconds = place.mean(`${part}_s`, "delay_s");
      if (!(seconds > 1e-10)) return [];
      const bar = html("i", { style: `width: ${Math.min((100 * seconds) / mean, 100)}%` });
      return [html("span", {}, part), html("span", { class: "number" }, meanDelay(seconds)), bar];
    });
    return html("div", {}, html("p", {}, counts, few, sinr), delay && [html("p", {}, delay), html("div", { class: "place-parts" }, parts)]);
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
