// What both maps are drawn with: lines, roads, sites and names.
const INK = "#1f2933";
const FONT = getComputedStyle(document.body).fontFamily;
// Sites other than landmarks are named once no more than this many are in sight.
const FEW_SITES = 25;
const symbols = (geometry?.symbols ?? []).map((symbol) => ({ ...symbol, path: new Path2D(symbol.outline) }));
const sites = (geometry?.sitePoints ?? []).map((point, row) => ({
  point,
  name: scene.sites[row],
  symbol: symbols[geometry.siteSymbols[row]],
}));

/** Add a line to the pen's path, `offset` pixels to its right, unless it is out of sight. */
function trace(pen, view, line, offset = 0) {
  const [left, top] = view.toScreen([0, 0]), xs = [], ys = [];
  // Steps much shorter than the offset would turn into spikes.
  const least = Math.max(0.7, Math.abs(offset));
  let outside = 15;
  for (let i = 0; i < line.length; i += 2) {
    const x = left + line[i] * view.scale, y = top + line[i + 1] * view.scale, n = xs.length;
    outside &= (x < -20) | ((x > view.width + 20) << 1) | ((y < -20) << 2) | ((y > view.height + 20) << 3);
    if (n && Math.abs(x - xs[n - 1]) + Math.abs(y - ys[n - 1]) < least) {
      if (i < line.length - 2) continue;
      if (n > 1) xs.length = ys.length = n - 1;
    }
    xs.push(x);
    ys.push(y);
  }
  if (outside) return;
  const normal = (i) => {
    const k = clamp(i, 1, xs.length - 1), dx = xs[k] - xs[k - 1], dy = ys[k] - ys[k - 1];
    const length = Math.hypot(dx, dy) || 1;
    return [-dy / length, dx / length];
  };
  for (let i = 0; i < xs.length; i++) {
    let x = xs[i], y = ys[i];
    if (offset) {
      // A mitre keeps the distance round a corner. It is cut short where the line turns back.
      const [ax, ay] = normal(i), [bx, by] = normal(i + 1), nx = (ax + bx) / 2, ny = (ay + by) / 2;
      const stretch = offset / Math.max(nx * nx + ny * ny, 0.5);
      x += nx * stretch;
      y += ny * stretch;
    }
    if (i) pen.lineTo(x, y);
    else pen.moveTo(x, y);
  }
}

function strokeLines(pen, view, lines, colour, width, offset = 0) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  // Short paths, since a path's crossings with itself make it slow to draw.
  for (let first = 0; first < lines.length; first += 20) {
    pen.beginPath();
    for (const line of lines.slice(first, first + 20)) trace(pen, view, line, offset);
    pen.stroke();
  }
}

function paintRoads(pen, view) {
  if (basemap.on) return basemap.paint(pen, view);
  const width = clamp(0.9 * Math.sqrt(view.scale / view.home), 0.7, 3);
  strokeLines(pen, view, geometry.lines.slice(0, geometry.streets), "#ccd3da", width);
}

/** Name the streets that have room in the view, the longest first. */
function paintStreetNames(pen, view) {
  if (basemap.on) return;
  Object.assign(pen, { font: `italic 11px ${FONT}`, textBaseline: "middle", strokeStyle: "#ffffffe6", lineWidth: 3, fillStyle: "#5f6b78" });
  const inSight = ([x, y]) => x > 40 && y > 20 && x < view.width - 40 && y < view.height - 20;
  const streets = Object.entries(geometry.streetNames).map(([name, refs]) => {
    const parts = refs.map((ref) => {
      const line = geometry.lines[ref], a = view.toScreen(line), b = view.toScreen(line.slice(-2));
      const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
      return { at: [a[0] + dx / 2, a[1] + dy / 2], length: Math.hypot(dx, dy), angle: Math.atan(dy / (dx || 1e-9)) };
    }).filter((part) => inSight(part.at));
    return { name, parts, length: parts.reduce((sum, part) => sum + part.length, 0) };
  });
  const taken = sites.filter((site) => site.symbol.landmark).map((site) => [...view.toScreen(site.point), 40]);
  for (const { name, parts, length } of streets.sort((a, b) => b.length - a.length).slice(0, 80)) {
    const half = pen.measureText(name).width / 2;
    const free = ({ at }) => taken.every(([x, y, reach]) => Math.hypot(x - at[0], y - at[1]) > reach + half);
    const part = length > 4 * half && parts.sort((a, b) => b.length - a.length).slice(0, 5).find(free);
    if (!part) continue;
    taken.push([...part.at, half]);
    pen.save();
    pen.translate(...part.at);
    pen.rotate(part.angle);
    pen.strokeText(name, -half, -8);
    pen.fillText(name, -half, -8);
    pen.restore();
  }
}

/** Draw the landmarks and `others`. A satellite stays in sight where a customer shares its place. */
function paintSites(pen, view, others) {
  const rank = ({ symbol }) => 2 * symbol.filled + symbol.landmark;
  const marks = [...new Set([...others, ...sites.filter(({ symbol }) => symbol.landmark || symbol.always)])]
    .map((site) => ({ ...site, at: view.toScreen(site.point) }))
    .filter(({ at: [x, y] }) => x > -8 && y > -8 && x < view.width + 8 && y < view.height + 8)
    .sort((a, b) => rank(a) - rank(b));
  const small = marks.filter(({ symbol }) => !symbol.landmark).length;
  const crowding = clamp(Math.sqrt((view.width * view.height) / (4000 * small || 1)), 0.5, 1);
  for (const { at, symbol } of marks) {
    const size = symbol.size * (symbol.landmark ? 1 : crowding);
    pen.save();
    pen.transform(size, 0, 0, size, ...at);
    [pen.fillStyle, pen.strokeStyle] = symbol.filled ? [symbol.colour, "#fff"] : ["#fff", symbol.colour];
    pen.lineWidth = (symbol.landmark ? 1.3 : 1.1 * crowding) / size;
    pen.fill(symbol.path);
    pen.stroke(symbol.path);
    pen.restore();
  }
  paintNames(pen, view, marks.filter(({ symbol }) => symbol.landmark || small <= FEW_SITES).reverse());
}

/** Put each name on a side of its site where it covers no other. One without room is left out. */
function paintNames(pen, view, marks) {
  const taken = marks.filter((m) => m.symbol.landmark).map(({ at: [x, y] }) => [x - 6, y - 6, x + 6, y + 6]);
  const free = ([l, t, r, b]) =>
    l >= 0 && t >= 0 && r <= view.width && b <= view.height &&
    !taken.some((box) => l < box[2] && r > box[0] && t < box[3] && b > box[1]);
  Object.assign(pen, { textBaseline: "middle", strokeStyle: "#ffffffe6", lineWidth: 4.5, fillStyle: INK });
  for (const { at: [x, y], name, symbol } of marks) {
    const letters = [...name];
    // Ids that differ mostly do so at the end, so the middle goes.
    const text = letters.length > 24 ? [...letters.slice(0, 11), "…", ...letters.slice(-11)].join("") : name;
    pen.font = symbol.filled ? `600 12.5px ${FONT}` : `${symbol.landmark ? 12 : 11}px ${FONT}`;
    const w = pen.measureText(text).width;
    const sides = [[11, 0], [-11 - w, 0], [-w / 2, -17], [-w / 2, 17], [7, -15], [7, 15], [-7 - w, -15], [-7 - w, 15]]
      .map(([dx, dy]) => [x + dx, y + dy - 7, x + dx + w, y + dy + 7]);
    // Routes crowd round a base, so a name first tries to keep well clear of the other sites.
    const roomy = ([l, t, r, b]) => free(r < x ? [l - 18, t, r, b] : [l, t, r + 18, b]);
    const box = sides.find(roomy) ?? sides.find(free);
    if (!box) continue;
    taken.push(box);
    pen.strokeText(text, box[0], box[1] + 8);
    pen.fillStyle = symbol.colour === INK ? INK : "#5f6b78";
    pen.fillText(text, box[0], box[1] + 8);
  }
}
