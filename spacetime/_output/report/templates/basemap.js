// The online basemap. No tile is asked for until the reader ticks its box.
const basemap = {
  on: false,
  tiles: new Map(),

  /** Return the map's point for one of Web Mercator's, in which the world is a square of side 1. */
  place(x, y) {
    const { centre, reach, terms } = geometry.basemap;
    const u = (x - centre[0]) / reach, v = (y - centre[1]) / reach, powers = [1, u, v, u * u, u * v, v * v];
    return terms.map((own) => own.reduce((sum, term, k) => sum + term * powers[k], 0));
  },

  /** The inverse of `place`, which is nearly linear. */
  locate(point) {
    const { centre, reach, terms } = geometry.basemap;
    let found = centre;
    for (let round = 0; round < 4; round++) {
      const at = this.place(...found);
      found = found.map((value, k) => value + (reach * (point[k] - at[k])) / terms[k][k + 1]);
    }
    return found;
  },

  tile(zoom, x, y) {
    const count = 2 ** zoom, name = `${zoom}/${((x % count) + count) % count}/${y}`;
    if (!this.tiles.has(name)) {
      const image = new Image();
      image.onload = () => {
        for (const map of [routeMap, loadMap]) if (map) map.timer ??= setTimeout(() => map.draw(), 100);
      };
      image.onerror = () => (byId("basemap-fault").hidden = !this.on);
      image.src = `${geometry.basemap.address}/${name}.png`;
      this.tiles.set(name, image);
    }
    return this.tiles.get(name);
  },

  paint(pen, view) {
    const { reach, terms } = geometry.basemap;
    const zoom = clamp(Math.round(Math.log2((view.scale * terms[0][1]) / reach / 256)), 0, 19), count = 2 ** zoom;
    const corners = [[0, 0], [view.width, 0], [0, view.height], [view.width, view.height]]
      .map((corner) => this.locate(view.toMap(corner)).map((value) => Math.floor(value * count)));
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
    const [left, top] = [Math.min(...xs), Math.max(0, Math.min(...ys))];
    // The limits keep a view of half the globe, where `locate` fails, from asking for many tiles.
    for (let x = left; x <= Math.min(Math.max(...xs), left + 12); x++)
      for (let y = top; y <= Math.min(Math.max(...ys), top + 12, count - 1); y++) {
        const image = this.tile(zoom, x, y);
        if (!image.naturalWidth) continue;
        const [a, b, c] = [[x, y], [x + 1, y], [x, y + 1]].map(([i, j]) => view.toScreen(this.place(i / count, j / count)));
        pen.save();
        pen.transform(b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1], ...a);
        pen.drawImage(image, 0, 0, 1.004, 1.004);
        pen.restore();
      }
    // The tiles are made paler, so that the routes stand out.
    pen.fillStyle = "#ffffff70";
    pen.fillRect(0, 0, view.width, view.height);
  },

  show(on) {
    this.on = on;
    byId("basemap-fault").hidden = true;
    for (const [name, image] of this.tiles) if (image.complete && !image.naturalWidth) this.tiles.delete(name);
    for (const credit of document.querySelectorAll(".tile-credit")) credit.hidden = !on;
    for (const map of [routeMap, loadMap]) map?.draw();
  },
};
