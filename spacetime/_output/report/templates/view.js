// A map that pans and zooms. One canvas holds what stands still, and one above it what moves.
let scrolledAt = -Infinity;
addEventListener("scroll", (event) => {
  scrolledAt = event.timeStamp;
  showTip(null);
});

class MapView {
  /** `layer` has `paint`, and may have `animate`, `describe` and `click`. */
  constructor(element, layer) {
    Object.assign(this, { element, layer, pointers: new Map(), timer: null, moved: false });
    [this.still, this.moving] = element.querySelectorAll("canvas");
    this.listen();
    new ResizeObserver(() => this.resize()).observe(element);
  }

  toScreen([x, y]) {
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  toMap([x, y]) {
    return [(x - this.width / 2) / this.scale + this.x, (y - this.height / 2) / this.scale + this.y];
  }

  resize() {
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    if (!this.width) return;
    this.element.style.setProperty("--drawn-width", `${this.element.offsetWidth}px`);
    this.element.style.setProperty("--drawn-height", `${this.element.offsetHeight}px`);
    for (const canvas of [this.still, this.moving]) {
      canvas.width = Math.round(this.width * devicePixelRatio);
      canvas.height = Math.round(this.height * devicePixelRatio);
    }
    if (this.moved) this.draw();
    else this.fit(this.box);
  }

  fit(box = geometry.focus) {
    const [left, top, right, bottom] = (this.box = box);
    const least = geometry.perKm / 5;
    const across = Math.max(right - left, least), down = Math.max(bottom - top, least);
    this.scale = this.home = Math.min((this.width * 0.88) / across, (this.height * 0.88) / down);
    Object.assign(this, { x: (left + right) / 2, y: (top + bottom) / 2, moved: false });
    this.draw();
  }

  /** Go back to the first view, and from there to everything, with any far depot. */
  fitNext() {
    this.fit(!this.moved && this.box === geometry.focus ? geometry.bounds : geometry.focus);
  }

  centre([x, y], zoom) {
    Object.assign(this, { x, y, scale: this.home * zoom, moved: true });
    this.draw();
  }

  /** Zoom by a factor about a point of the screen, and pan by some pixels. */
  move(factor, at = [this.width / 2, this.height / 2], [dx, dy] = [0, 0]) {
    const [x, y] = this.toMap(at);
    this.scale = clamp(this.scale * factor, this.home / 3, this.home * 200);
    this.x = x - (at[0] + dx - this.width / 2) / this.scale;
    this.y = y - (at[1] + dy - this.height / 2) / this.scale;
    this.moved = true;
    // Sliding the last picture is quick on any network. A new one follows in a moment.
    const [left, top] = this.toScreen(this.drawn.centre);
    const shift = `translate(${left - this.width / 2}px, ${top - this.height / 2}px)`;
    this.still.style.transform = `${shift} scale(${this.scale / this.drawn.scale})`;
    this.animate();
    this.timer ??= setTimeout(() => this.draw(), Math.max(120, 5 * this.drawn.took));
  }

  draw() {
    if (!this.width) return;
    clearTimeout(this.timer);
    this.timer = null;
    const started = performance.now();
    this.still.style.transform = "";
    this.layer.paint(this.cleared(this.still), this);
    this.drawn = { centre: [this.x, this.y], scale: this.scale, took: performance.now() - started };
    this.animate();
    const perKm = geometry.perKm * this.scale, km = roundLength(140 / perKm);
    const ruler = this.element.querySelector(".ruler");
    ruler.style.width = `${km * perKm}px`;
    ruler.textContent = km >= 1 ? `${amount(km)} km` : `${amount(1000 * km)} m`;
  }

  animate() {
    if (this.width) this.layer.animate?.(this.cleared(this.moving), this);
  }

  cleared(canvas) {
    const pen = canvas.getContext("2d"), ratio = canvas.width / this.width;
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, this.width + 1, this.height + 1);
    return Object.assign(pen, { lineCap: "round", lineJoin: "round", globalAlpha: 1 });
  }

  at(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left - 1, event.clientY - box.top - 1];
  }

  listen() {
    const on = (name, act) =>
      this.element.addEventListener(name, (e) => e.target.closest("button") || act(e), { passive: false });
    on("pointerdown", (event) => {
      if (event.button) return;
      this.element.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, this.at(event));
      this.dragged = this.pointers.size > 1 ? Infinity : 0;
    });
    on("pointermove", (event) => (this.pointers.has(event.pointerId) ? this.drag(event) : this.hover(event)));
    on("pointerup", (event) => {
      if (!this.pointers.delete(event.pointerId) || this.dragged > 4) return;
      this.layer.click?.(this.toMap(this.at(event)), this);
      this.hover(event);
    });
    on("pointercancel", (event) => this.pointers.delete(event.pointerId));
    on("pointerleave", () => showTip(null));
    on("dblclick", (event) => this.move(2, this.at(event)));
    on("wheel", (event) => {
      // A reader who is scrolling down the page is not caught by the map.
      if (event.timeStamp - scrolledAt < 300) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
      this.move(2 ** (-clamp(pixels, -300, 300) / 300), this.at(event));
    });
    on("keydown", (event) => this.key(event));
    for (const button of this.element.querySelectorAll(".zoom button"))
      button.onclick = () => (button.value ? this.move(+button.value) : this.fitNext());
  }

  drag(event) {
    const from = this.pointers.get(event.pointerId), to = this.at(event);
    const step = [to[0] - from[0], to[1] - from[1]];
    const other = [...this.pointers.values()].find((point) => point !== from);
    const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    this.pointers.set(event.pointerId, to);
    this.dragged += Math.hypot(...step);
    showTip(null);
    if (other) this.move(apart(to) / apart(from), other);
    else this.move(1, from, step);
  }

  hover(event) {
    const text = this.layer.describe?.(this.toMap(this.at(event)), this);
    this.element.classList.toggle("pointing", Boolean(text));
    showTip(text, event);
  }

  key(event) {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
    event.preventDefault();
    this.move(factor ?? 1, undefined, step);
  }
}
