// The sky plot and the C/N0 bars.

import { element, setChildren, shape } from "./dom.js";
import { decimal } from "./numbers.js";

const USES = ["tracked", "used", "fixed"];
const SYSTEMS = "GRECJ";
const MARKER_RADIUS = 8.2;

function satellites(rows) {
  const byName = new Map();
  for (const [name, code, azimuth, elevation, cn0, use] of rows) {
    if (!byName.has(name)) byName.set(name, { name, azimuth, elevation, rank: 0, signals: [] });
    const satellite = byName.get(name);
    satellite.signals.push({ code, cn0, use });
    satellite.rank = Math.max(satellite.rank, USES.indexOf(use));
  }
  const order = ({ name }) => SYSTEMS.indexOf(name[0]) * 100 + Number(name.slice(1));
  return [...byName.values()].sort((a, b) => order(a) - order(b));
}

function projected(satellite) {
  const radius = (100 * (90 - Math.max(satellite.elevation, 0))) / 90;
  const angle = (satellite.azimuth * Math.PI) / 180;
  return { ...satellite, x: radius * Math.sin(angle), y: -radius * Math.cos(angle) };
}

// Nudges overlapping markers apart, by a few degrees, so that every name can be read.
function spread(markers) {
  const pairs = markers.flatMap((a, index) => markers.slice(index + 1).map((b) => [a, b]));
  for (let round = 0; round < 12; round++) {
    for (const [a, b] of pairs) {
      const push = Math.max(MARKER_RADIUS - Math.hypot(b.x - a.x, b.y - a.y) / 2, 0);
      const angle = Math.atan2(b.y - a.y, b.x - a.x);
      for (const [end, sign] of [[a, -1], [b, 1]]) {
        end.x += sign * push * Math.cos(angle);
        end.y += sign * push * Math.sin(angle);
      }
    }
  }
  return markers;
}

function marker({ name, azimuth, elevation, rank, x, y }) {
  return shape(
    "g",
    { "data-use": USES[rank], transform: `translate(${x} ${y})` },
    shape("title", {}, `${name}: azimuth ${decimal(azimuth, 0, "°")}, elevation ${decimal(elevation, 0, "°")}`),
    shape("circle", { r: MARKER_RADIUS }),
    shape("text", {}, name),
  );
}

function bars({ name, signals }) {
  const ordered = signals.sort((a, b) => a.code.localeCompare(b.code));
  const columns = ordered.map(({ code, cn0, use }) => {
    const bar = element("i", { "data-use": use, title: `${name} ${code}: ${decimal(cn0, 0, " dB-Hz")}, ${use}` });
    bar.style.height = `${Math.min(Math.max(2 * (cn0 - 10), 0), 100)}%`;
    return bar;
  });
  return element("li", {}, element("div", {}, ...columns), name);
}

export function showSky(rows) {
  const all = satellites(rows);
  const placed = all.filter(({ elevation }) => elevation != null);
  setChildren("sky", spread(placed.map(projected)).map(marker));
  setChildren("signals", all.map(bars));
}
