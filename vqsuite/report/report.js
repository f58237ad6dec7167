
// The index, the picture viewer, and moving between results.

class Gallery {
  constructor(element) {
    const find = (selector) => element.querySelector(selector);
    this.buttons = [...element.querySelectorAll(".moments button")];
    this.layers = [...element.querySelectorAll("template")].map((each) => [...each.content.children].map((layer) => layer.dataset));
    if (!this.buttons.length) return;
    Object.assign(this, { find, stage: find(".stage"), wipe: find(".wipe"), alone: element.classList.contains("alone") });
    if (this.alone) this.wipe.value = 0;
    this.buttons.forEach((button, moment) => button.addEventListener("click", () => this.choose(moment)));
    for (const side of ["left", "right"]) find(`select.${side}`).addEventListener("change", () => this.show());
    this.wipe.addEventListener("input", () => this.show());
    find(".flip").addEventListener("click", () => this.flip());
    find("input.actual").addEventListener("change", () => this.show());
    find("img.right").addEventListener("load", () => this.show());
  }

  open(result, onChoice) {
    Object.assign(this, { result: String(result), onChoice, roles: ["reference", "distorted"] });
    this.moment = undefined;
    if (this.buttons.length) this.choose(Math.max(this.buttons.findIndex((each) => each.dataset.result === this.result), 0));
  }

  // The two sides keep what they show from one moment to the next.
  choose(moment) {
    const layers = this.layers[moment];
    const first = this.moment === undefined;
    ["left", "right"].forEach((side, place) => {
      const select = this.find(`select.${side}`);
      const was = first ? { role: this.roles[place], result: this.result } : this.layers[this.moment][select.value];
      const same = layers.findIndex((each) => each.role === was.role && each.result === was.result);
      const alike = layers.findIndex((each) => each.role === was.role);
      select.replaceChildren(...layers.map((layer, index) => new Option(layer.label, index)));
      select.value = [same, alike, place ? 0 : layers.length - 1].find((index) => index >= 0);
    });
    this.moment = moment;
    this.buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === moment));
    this.show();
    this.onChoice(Number(this.buttons[moment].dataset.position));
  }

  flip() {
    if (!this.buttons.length || this.alone) return;
    this.wipe.value = Number(this.wipe.value) === 0 ? 100 : 0;
    this.show();
  }

  show() {
    const share = Number(this.wipe.value);
    const captions = ["left", "right"].map((side) => {
      const layer = this.layers[this.moment][this.find(`select.${side}`).value];
      const [image, tag] = [this.find(`img.${side}`), this.find(`.tag.${side}`)];
      if (image.getAttribute("src") !== layer.url) image.src = layer.url;
      tag.textContent = image.alt = layer.label;
      tag.hidden = share === (side === "left" ? 0 : 100);
      return this.alone && side === "left" ? "" : `${layer.label}: ${layer.caption}.`;
    });
    const { naturalWidth, naturalHeight } = this.find("img.right");
    if (naturalWidth) {
      this.stage.style.setProperty("--aspect", (this.stage.dataset.pixelShape * naturalWidth) / naturalHeight);
      this.stage.style.setProperty("--width", `${naturalWidth / devicePixelRatio}px`);
    }
    this.stage.style.setProperty("--wipe", `${share}%`);
    this.stage.classList.toggle("actual", this.find("input.actual").checked);
    this.stage.classList.toggle("enlarged", this.stage.clientWidth * devicePixelRatio >= 2 * naturalWidth);
    this.find(".divider").hidden = share === 0 || share === 100;
    this.find(".caption").textContent = [...new Set(captions)].join(" ");
  }
}

function makeSortable(table) {
  table.querySelectorAll("th").forEach((heading, column, headings) => {
    heading.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const each of headings) each.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const rows = [...table.tBodies[0].rows].sort((...pair) => {
        const [a, b] = pair.map((row) => row.cells[column]);
        if (!("value" in a.dataset)) return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
        return !a.dataset.value - !b.dataset.value || sign * (a.dataset.value - b.dataset.value);
      });
      table.tBodies[0].append(...rows);
    });
  });
}

async function makeTimelines(article, own, family) {
  const lines = new Map();
  for (const number of family) lines.set(number, await unpack(DATA.timelines[number]));
  const timelines = new Timelines(article.querySelector(".chart"), own, lines);
  article.querySelector(".timelines").hidden = !timelines.names.length;
  await timelines.start();
  for (const [place, number] of family.length > 1 ? family.entries() : []) {
    const key = article.querySelector(".legend").appendChild(document.createElement("span"));
    [key.textContent, key.style.color] = [DATA.names[number], COLOURS[place]];
  }
  article.querySelector(".reset").addEventListener("click", () => timelines.zoom(timelines.whole));
  for (const button of article.querySelectorAll("button[data-frame]")) {
    button.disabled = !timelines.names.length;
    button.addEventListener("click", () => {
      timelines.zoomTo(Number(button.dataset.frame));
      timelines.element.scrollIntoView({ block: "nearest" });
    });
  }
  return timelines;
}

const articles = [...document.querySelectorAll("article")];
let shownGallery = null;

async function route() {
  const target = document.getElementById(location.hash.slice(1));
  const article = target?.closest("article") ?? articles[0];
  const wasShown = document.body.dataset.shown === article.id;
  for (const each of articles) each.hidden = each !== article;
  if (target && target !== article) target.scrollIntoView();
  else scrollTo(0, 0);
  if (wasShown) return;
  shownGallery = null;
  if (article.querySelector(".chart")) {
    const own = Number(article.dataset.result);
    const family = DATA.families.findIndex((each) => each.includes(own));
    const element = document.getElementById(`gallery-${family}`);
    article.querySelector(".gallery-place").append(element);
    element.hidden = !element.querySelector("h2");
    const timelines = await (article.timelines ??= makeTimelines(article, own, DATA.families[family]));
    shownGallery = element.gallery ??= new Gallery(element);
    shownGallery.open(own, (position) => timelines.mark(position));
  }
  document.body.dataset.shown = article.id;
}

document.querySelectorAll("table.jobs").forEach(makeSortable);
document.getElementById("filter")?.addEventListener("input", ({ target }) => {
  const wanted = target.value.toLowerCase();
  for (const row of document.querySelectorAll("#index tbody tr")) row.hidden = !row.textContent.toLowerCase().includes(wanted);
});
addEventListener("keydown", (event) => {
  // A key that is held down would make the two pictures flash.
  if (event.key === "f" && !event.repeat && !event.ctrlKey && !event.metaKey) shownGallery?.flip();
});
addEventListener("hashchange", route);
route();
