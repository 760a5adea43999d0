// The sky plot and the C/N0 bars.

import { element, setChildren, shape } from "./dom.js";
import { decimal } from "./numbers.js";

const USES = ["tracked", "used", "fixed"];
const SYSTEMS = "GRECJ";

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

function marker({ name, azimuth, elevation, rank }) {
  const radius = (100 * (90 - Math.max(elevation, 0))) / 90;
  const angle = (azimuth * Math.PI) / 180;
  return shape(
    "g",
    { "data-use": USES[rank], transform: `translate(${radius * Math.sin(angle)} ${-radius * Math.cos(angle)})` },
    shape("title", {}, `${name}: azimuth ${decimal(azimuth, 0, "°")}, elevation ${decimal(elevation, 0, "°")}`),
    shape("circle", { r: 8.5 }),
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
  const placed = all.filter(({ elevation }) => elevation != null).sort((a, b) => a.rank - b.rank);
  setChildren("sky", placed.map(marker));
  setChildren("signals", all.map(bars));
}
