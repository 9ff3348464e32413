// The filters, and the route that is singled out. Without scripts, every period's diagram shows.
const routeMap = byId("route-map") && new MapView(byId("route-map"), routeLayer);
const loadMap = byId("load-map") && new MapView(byId("load-map"), loadLayer);
const routeOf = (element) => routes[element.closest("[data-route]")?.dataset.route - 1] ?? null;
const routeElements = () => document.querySelectorAll(".period:not([hidden]) [data-route]");

function filter() {
  const unticked = [...byId("filters").querySelectorAll("input:not(:checked)")];
  const hidden = unticked.flatMap((box) => box.value.split(" "));
  shown.series = new Set(scene.series.filter((series) => !hidden.includes(series.key)));
  shown.period = byId("period").value ? +byId("period").value : null;
  shown.routes = routes.filter((r) => shown.series.has(r.series) && (shown.period ?? r.period) === r.period);
  shown.byRoute = byId("colour").value === "route";
  const km = shown.routes.reduce((sum, route) => sum + route.km, 0);
  // The km of a bike and of a van do not add up to anything.
  const oneType = new Set(shown.routes.map((route) => route.vehicle)).size === 1;
  byId("shown").textContent = counted(shown.routes.length, "route") + (oneType ? ` · ${amount(km, 1)} km` : "");
  byId("routes").classList.toggle("by-route", shown.byRoute);
  for (const item of document.querySelectorAll("[data-series]"))
    item.hidden = !shown.series.has(scene.series[item.dataset.series]);
  for (const block of document.querySelectorAll(".period"))
    block.hidden = shown.period !== null && +block.dataset.period !== shown.period;
  for (const element of routeElements()) {
    const route = routeOf(element);
    element.classList.toggle("filtered", !shown.series.has(route.series));
    element.style.setProperty("--colour", colourOf(route));
  }
  if (routeMap) {
    routeLayer.update();
    replay.update();
  }
  pick(shown.routes.includes(shown.picked) ? shown.picked : null);
  if (byId("loads")) showLoads();
}

function showLoads() {
  loadLayer.update();
  loadMap?.draw();
}

/** Single out a route on the map, in the diagram and in the list, or none. */
function pick(route) {
  shown.picked = route;
  byId("diagram")?.classList.toggle("picking", route !== null);
  for (const element of routeElements()) element.classList.toggle("picked", routeOf(element) === route);
  if (!byId("picked")) return;
  byId("picked").hidden = !route;
  if (route) {
    const body = byId("picked").querySelector("tbody");
    byId("picked").querySelector("p").textContent = route.text;
    body.replaceChildren();
    route.sites.forEach((site, k) => {
      const minute = k ? route.arrive[k] : route.depart[k];
      const name = scene.sites[site] + (route.reloads.includes(k) ? " (reload)" : "");
      addRow(body, [name, clockTime(route.period, minute) ?? amount(minute, 0), amount(route.onBoard[k])]);
    });
  }
  routeMap.draw();
}

if (byId("basemap")) byId("basemap").onchange = ({ target }) => basemap.show(target.checked);
if (routes.length) {
  byId("filters").onchange = filter;
  if (byId("loads")) byId("measure").onchange = showLoads;
  if (routeMap) replay.listen();
  for (const block of document.querySelectorAll(".period")) {
    const figure = block.querySelector("svg");
    figure.onpointermove = (event) => showTip(routeOf(event.target)?.text, event);
    figure.onpointerleave = () => showTip(null);
    block.onclick = ({ target }) => {
      if (!target.closest("summary")) pick(routeOf(target) === shown.picked ? null : routeOf(target));
    };
  }
  addEventListener("keydown", (event) => event.key === "Escape" && pick(null));
  filter();
}
