// The replay. Vehicles keep their stops' own times, and a steady pace from one stop to the next.
const replay = {
  // Minutes along the slider, on which the shown periods follow each other. Null when it is off.
  time: null,
  frame: null,
  periods: [],
  vehicles: [],
  // The minutes that a period takes on the slider, and the seconds in which it plays.
  span: Math.ceil(routes.reduce((last, route) => Math.max(last, route.depart.at(-1)), 1)),
  seconds: 30,

  listen() {
    byId("play").onclick = () => (this.frame === null ? this.play() : this.pause());
    byId("stop").onclick = () => this.stop();
    byId("time").oninput = ({ target }) => this.seek(+target.value);
  },

  update() {
    const all = [...new Set(routes.map((route) => route.period))].sort((a, b) => a - b);
    this.periods = shown.period === null ? all : [shown.period];
    byId("time").max = this.end = this.span * this.periods.length;
    this.seek(this.time === null ? null : Math.min(this.time, this.end));
  },

  play() {
    if (this.time === null || this.time >= this.end) this.seek(0);
    byId("play").textContent = "Pause";
    let before = null;
    const step = (now) => {
      // A tab that was hidden for a while goes on where it was.
      const seconds = Math.min(now - (before ?? now), 250) / 1000;
      before = now;
      this.seek(Math.min(this.end, this.time + (seconds * byId("pace").value * this.span) / this.seconds));
      if (this.time < this.end) this.frame = requestAnimationFrame(step);
      else this.pause();
    };
    this.frame = requestAnimationFrame(step);
  },

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  },

  stop() {
    this.pause();
    this.seek(null);
  },

  seek(time) {
    const off = time === null, switched = off !== (this.time === null);
    const index = Math.min(Math.floor(time / this.span), this.periods.length - 1);
    const period = this.periods[index], minute = time - index * this.span;
    const out = (r) => r.period === period && r.arrive[0] <= minute && minute <= r.depart.at(-1);
    this.time = time;
    this.vehicles = off ? [] : shown.routes.filter(out).map((route) => vehicleAt(route, minute));
    byId("time").value = time ?? 0;
    byId("clock").textContent = off ? "Replay the vehicles" : this.label(period, minute);
    byId("stop").disabled = byId("moving").hidden = off;
    const units = this.vehicles.reduce((sum, vehicle) => sum + vehicle.onBoard, 0);
    const reloading = this.vehicles.filter((vehicle) => vehicle.reloading).length;
    byId("moving").textContent =
      `${counted(this.vehicles.length, "vehicle")} out with ${counted(units, "unit")}. A hollow one is empty.` +
      (reloading ? ` ${reloading} reloading.` : "");
    for (const block of document.querySelectorAll(".period")) {
      const now = block.querySelector(".now"), running = !off && +block.dataset.period === period;
      block.classList.toggle("replaying", running);
      if (running) now.setAttribute("transform", `translate(${minute * now.dataset.perMinute})`);
    }
    if (switched) routeMap.draw();
    else routeMap.animate();
  },

  label(period, minute) {
    const time = clockTime(period, Math.floor(minute));
    if (this.periods.length > 1) return `Period ${period}, ${time ?? `minute ${Math.floor(minute)}`}`;
    return time ?? `Minute ${Math.floor(minute)}`;
  },

  paint(pen, view) {
    for (const { route, point, onBoard } of this.vehicles) {
      const colour = colourOf(route);
      pen.globalAlpha = shown.picked && shown.picked !== route ? 0.25 : 1;
      [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = onBoard > 0 ? [colour, "#fff", 1.5] : ["#fff", colour, 2.5];
      pen.beginPath();
      pen.arc(...view.toScreen(point), 3.5 + 1.3 * route.series.width - (onBoard > 0 ? 0 : 1.5), 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
  },
};

function vehicleAt(route, minute) {
  const { arrive, depart, onBoard } = route, k = arrive.findLastIndex((time) => time <= minute);
  const point =
    minute <= depart[k] || k === route.legs.length
      ? sites[route.sites[k]].point
      : pointOn(route.legs[k], (minute - depart[k]) / (arrive[k + 1] - depart[k]));
  // A vehicle that reloads is empty until it leaves.
  const reloading = route.reloads.includes(k) && minute < depart[k];
  return { route, point, reloading, onBoard: reloading ? 0 : onBoard[k] };
}
