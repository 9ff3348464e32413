"use strict";
// The plan, and what the reader has chosen to see of it.
// Names are the user's, so they reach the page only by textContent and fillText.
const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const geometry = scene.map;
const routes = scene.routes.map((route, index) => ({
  ...route,
  number: index + 1,
  series: scene.series[route.series],
  legs: geometry?.routeLegs[index],
}));
const shown = { period: null, series: new Set(), routes: [], byRoute: false, picked: null };

// Lines are flat arrays of x and y. They arrive as steps from point to point.
for (const line of geometry?.lines ?? []) for (let i = 2; i < line.length; i++) line[i] += line[i - 2];

/** Append line `ref` to `points`. A negative number refers to a line backwards. */
function extend(points, ref) {
  const line = geometry.lines[ref < 0 ? ~ref : ref];
  if (ref >= 0) for (let i = 0; i < line.length; i += 2) points.push(line[i], line[i + 1]);
  else for (let i = line.length - 2; i >= 0; i -= 2) points.push(line[i], line[i + 1]);
  return points;
}

/** Return the references whose line passes within `reach` of a point, the nearest first. */
function linesAt(refs, [x, y], reach) {
  const found = [];
  for (const ref of refs) {
    const line = geometry.lines[ref < 0 ? ~ref : ref];
    let least = Infinity;
    for (let i = 2; i < line.length; i += 2) {
      const px = x - line[i - 2], py = y - line[i - 1];
      const dx = line[i] - line[i - 2], dy = line[i + 1] - line[i - 1];
      const along = clamp((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0, 1);
      least = Math.min(least, (px - along * dx) ** 2 + (py - along * dy) ** 2);
    }
    if (least <= reach ** 2) found.push([least, ref]);
  }
  return found.sort((a, b) => a[0] - b[0]).map(([, ref]) => ref);
}

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const amount = (value, digits = 2) => value.toLocaleString("en", { maximumFractionDigits: digits });
const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Return the time of day, such as "14:30", or null if the case has no clock for the period. */
function clockTime(period, minute) {
  if (scene.clock === null || (period > 1 && scene.periodLength === null)) return null;
  const time = Math.round(scene.clock + (period - 1) * scene.periodLength + minute) % 1440;
  return `${Math.floor(time / 60)}:${String(time % 60).padStart(2, "0")}`;
}

function colourOf(route) {
  const colours = scene.routeColours;
  return shown.byRoute ? colours[(route.number - 1) % colours.length] : route.series.colour;
}

/** Return the largest 1, 2 or 5 times a power of ten that is within `most`. */
function roundLength(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((k) => k * power <= most) ?? 1);
}

function addRow(body, cells) {
  const row = body.insertRow();
  for (const cell of cells) row.insertCell().textContent = cell;
  return row;
}

/** Show `text` beside the pointer, or nothing if there is none. */
function showTip(text, event) {
  const tip = byId("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const right = document.documentElement.clientWidth - tip.offsetWidth - 4;
  const above = event.clientY + 20 + tip.offsetHeight > innerHeight;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, right))}px`;
  tip.style.top = `${event.clientY + (above ? -10 - tip.offsetHeight : 16)}px`;
}
