
/** The map, class counts, confidence, gallery and suspects. `getCards` may return a promise. */
class Overview {
  constructor(mapData, getCards, onOpen) {
    Object.assign(this, { getCards, onOpen, selected: 0, requests: {} });
    this.map = new DataMap($("map"), mapData, onOpen);
  }

  show(data) {
    this.data = data;
    this.map.show(data);
    this.showHistogram();
    this.select(Math.max(0, Math.min(this.selected, data.classes.length - 1)));
  }

  select(code) {
    this.selected = code;
    this.showCounts();
    const { name, gallery = [] } = this.data.classes[code] ?? {};
    $("gallery-title").textContent = `Predicted as ${name}`;
    this.showCards("gallery", gallery.map(([row, confidence]) => [row, [percent(confidence)]]));
  }

  showCounts() {
    const { classes, unknown } = this.data;
    const largest = Math.max(1, ...classes.map((c) => c.given + c.predicted));
    const lines = classes.map(({ name, given, predicted }, code) => {
      const bar = element("span", { className: "bar" });
      Object.assign(bar.style, { width: percent((given + predicted) / largest), background: colorOf(code) });
      const figures = element("span", { className: "figures" }, `${count(given)} · ${count(predicted)}`);
      const line = element("button", { className: "count" }, swatch(code), clipped(name), figures, bar);
      line.setAttribute("aria-pressed", code === this.selected);
      line.onclick = () => this.select(code);
      line.onpointerenter = line.onfocus = () => this.map.highlight(code);
      line.onpointerleave = line.onblur = () => this.map.highlight(-1);
      return line;
    });
    if (unknown) lines.push(element("p", { className: "hint" }, `${count(unknown)} rows have no class.`));
    fill($("class-counts"), lines);
  }

  showHistogram() {
    const { histogram } = this.data;
    const sum = (bins) => bins.reduce((a, b) => a + b, 0);
    const note = sum(histogram) ? `${percent(sum(histogram.slice(8)) / sum(histogram))} are above 80%` : "";
    $("confidence-note").textContent = note;
    $("histogram").setAttribute("aria-label", `Histogram of confidence. ${note}`);
    fill($("histogram"), histogram.map((rows, bin) => {
      const bar = element("span", { title: `${10 * bin} to ${10 * bin + 10}%: ${count(rows)} rows` });
      bar.style.height = percent(rows / Math.max(1, ...histogram));
      return bar;
    }));
  }

  showSuspects(suspects) {
    const caption = ({ label, rival }) => [clipped(`${label}, or ${rival}?`)];
    this.showCards("suspects", suspects.map((suspect) => [suspect.row, caption(suspect)]));
  }

  async showCards(id, entries) {
    const request = (this.requests[id] = {});
    const cards = entries.length ? await this.getCards(entries.map(([row]) => row)) : [];
    if (request !== this.requests[id]) return;
    $(`${id}-panel`).hidden = !cards.length;
    fill($(id), cards.map((card, i) => smallCard(card, entries[i][1], this.onOpen)));
  }
}
