// The link loads: a map with a band for each link, and a table of the busiest.
const loadLayer = {
  links: [],
  measure: "vehicles",
  most: 0,

  /** Sum the loads of the shown period and series, and sort the links from the busiest down. */
  update() {
    const sums = new Map(), measures = Object.keys(scene.measures);
    for (const group of scene.loads) {
      if (!shown.series.has(scene.series[group.series]) || (shown.period ?? group.period) !== group.period) continue;
      group.links.forEach((link, k) => {
        if (!sums.has(link)) sums.set(link, { name: scene.links[link], ref: geometry?.linkLines[link] });
        const sum = sums.get(link);
        for (const measure of measures) sum[measure] = (sum[measure] ?? 0) + (group[measure]?.[k] ?? 0);
      });
    }
    const measure = (this.measure = byId("measure").value);
    this.links = [...sums.values()]
      .filter((link) => link[measure] > 0)
      .sort((a, b) => b[measure] - a[measure] || b.load - a.load);
    this.most = this.links[0]?.[measure] ?? 0;
    this.list(measures);
    if (geometry) this.explain();
  },

  list(measures) {
    const body = byId("busiest").tBodies[0];
    body.replaceChildren();
    for (const link of this.links.slice(0, 12)) {
      const row = addRow(body, [link.name.split("\n")[0], ...measures.map((measure) => amount(link[measure]))]);
      row.title = link.name;
      if (geometry) row.onclick = () => loadMap.centre(extend([], link.ref).slice(0, 2), 8);
    }
  },

  explain() {
    const whole = this.measure === "vehicles";
    const values = [this.most / 8, this.most / 2].map(roundLength).filter((v) => v >= (whole ? 1 : 1e-2));
    const items = [...new Set(this.most ? [...values, this.most] : [])].map((value) => {
      const item = document.createElement("li"), band = document.createElement("i");
      const { colour, width } = this.band(value);
      Object.assign(band.style, { height: `${width}px`, background: colour });
      item.append(band, amount(value));
      return item;
    });
    byId("load-legend").replaceChildren(...items);
  },

  band(value) {
    // A lone vehicle on a quiet map should not look like a jam.
    const share = value / Math.max(this.most, this.measure === "vehicles" ? 7 : 0);
    const colours = scene.loadColours;
    return { colour: colours[Math.ceil(Math.sqrt(share) * colours.length) - 1], width: 1.1 + 7 * share };
  },

  paint(pen, view) {
    paintRoads(pen, view);
    for (const link of [...this.links].reverse()) {
      const { colour, width } = this.band(link[this.measure]);
      strokeLines(pen, view, [extend([], link.ref)], colour, width, width / 2 + 0.3);
    }
    paintSites(pen, view, []);
  },

  describe(point, view) {
    const [ref] = linesAt(this.links.map((link) => link.ref), point, 8 / view.scale);
    const figures = (link) => Object.entries(scene.measures).map(([key, name]) => `${name}: ${amount(link[key])}`);
    const both = ref === undefined ? [] : this.links.filter((link) => link.ref === ref || link.ref === ~ref);
    return both.slice(0, 4).map((link) => `${link.name}\n${figures(link).join(" · ")}`).join("\n");
  },
};
