// The map of the routes.
const routeLayer = {
  strokes: [],
  users: new Map(),
  sites,

  /** Join the shown routes into strokes. A street is drawn once a colour, however many take it. */
  update() {
    const strokes = new Map();
    this.users = new Map();
    for (const route of shown.routes) {
      const colour = colourOf(route), key = route.series.key + colour;
      if (!strokes.has(key)) strokes.set(key, { ...route.series, colour, lines: [], drawn: new Set() });
      const { lines, drawn } = strokes.get(key);
      let line = null;
      for (const ref of route.legs.flatMap((leg) => geometry.legs[leg])) {
        if (!this.users.has(ref)) this.users.set(ref, []);
        this.users.get(ref).push(route);
        if (drawn.has(ref)) line = null;
        else if (line) extend(line, ref);
        else lines.push((line = extend([], ref)));
        drawn.add(ref);
      }
    }
    // Wide lines go under narrow ones.
    this.strokes = [...strokes.values()].sort((a, b) => b.width - a.width);
    this.sites = [...new Set(shown.routes.flatMap((route) => route.sites))].map((row) => sites[row]);
  },

  paint(pen, view) {
    const { picked } = shown;
    paintRoads(pen, view);
    const fading = picked ? 0.3 : replay.time === null ? 1 : 0.42;
    for (const { lines, colour, width, lane } of this.strokes)
      strokeLines(pen, view, lines, paler(colour, fading), width, lane * width);
    if (picked) this.paintPicked(pen, view, picked);
    paintStreetNames(pen, view);
    paintSites(pen, view, picked ? picked.sites.map((row) => sites[row]) : this.sites);
  },

  paintPicked(pen, view, route) {
    const lines = route.legs.map((leg) => legShape(leg).points), colour = colourOf(route);
    strokeLines(pen, view, lines, "#fff", 7);
    strokeLines(pen, view, lines, colour, 3.6);
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 1 });
    for (const leg of route.legs.filter((leg) => legShape(leg).length * view.scale > 30)) {
      const [x, y] = view.toScreen(pointOn(leg, 0.5)), ahead = view.toScreen(pointOn(leg, 0.505));
      const arrow = new Path2D("M8 0-6 7-3 0-6-7z");
      pen.save();
      pen.translate(x, y);
      pen.rotate(Math.atan2(ahead[1] - y, ahead[0] - x));
      pen.fill(arrow);
      pen.stroke(arrow);
      pen.restore();
    }
  },

  animate: (pen, view) => replay.paint(pen, view),

  routesAt(point, view) {
    const refs = linesAt(this.users.keys(), point, 6 / view.scale);
    return [...new Set(refs.flatMap((ref) => this.users.get(ref)))];
  },

  describe(point, view) {
    const near = (other) => Math.hypot(other[0] - point[0], other[1] - point[1]) * view.scale < 8;
    const vehicle = replay.vehicles.find((own) => near(own.point));
    if (vehicle?.reloading) return `${vehicle.route.text}\nReloading now`;
    if (vehicle) return `${vehicle.route.text}\n${counted(vehicle.onBoard, "unit")} on board now`;
    const site = [...sites.filter((s) => s.symbol.landmark || s.symbol.always), ...this.sites].find((s) => near(s.point));
    if (site) return `${site.name}\n${site.symbol.name}`;
    const found = this.routesAt(point, view);
    const more = found.length > 1 ? `\n${found.length} routes pass here; click for each in turn` : "";
    return found.length ? (found.includes(shown.picked) ? shown.picked : found[0]).text + more : null;
  },

  click(point, view) {
    const found = this.routesAt(point, view).sort((a, b) => a.number - b.number);
    pick(found[found.indexOf(shown.picked) + 1] ?? null);
  },
};

/** Mix a colour with white. Transparent lines would darken wherever they cross. */
function paler(colour, strength) {
  const mixed = colour.match(/\w\w/g).map((hex) => 255 - strength * (255 - parseInt(hex, 16)));
  return `rgb(${mixed.map(Math.round)})`;
}

const legShapes = new Map();

/** Return a leg's points, and the distance along it to each. */
function legShape(leg) {
  if (!legShapes.has(leg)) {
    const points = geometry.legs[leg].reduce(extend, []), along = [0];
    for (let i = 2; i < points.length; i += 2)
      along.push(along.at(-1) + Math.hypot(points[i] - points[i - 2], points[i + 1] - points[i - 1]));
    legShapes.set(leg, { points, along, length: along.at(-1) });
  }
  return legShapes.get(leg);
}

function pointOn(leg, share) {
  const { points, along, length } = legShape(leg), distance = clamp(share, 0, 1) * length;
  const k = Math.max(1, along.findIndex((reached) => reached >= distance));
  const part = (distance - along[k - 1]) / (along[k] - along[k - 1] || 1);
  return [0, 1].map((axis) => points[2 * k - 2 + axis] * (1 - part) + points[2 * k + axis] * part);
}
