// Numbers as people read them.

export const UNKNOWN = "–";

export const decimal = (value, digits, unit = "") =>
  value == null ? UNKNOWN : value.toFixed(digits).replace("-", "−") + unit;

// Rounded down, since 99.96% is not certainty.
export const percent = (share, digits) =>
  share == null ? UNKNOWN : decimal(Math.floor(share * 10 ** (digits + 2) + 1e-9) / 10 ** digits, digits, "%");

export function lengthUnit(metres) {
  if (metres < 0.01) return ["mm", 0.001];
  if (metres < 1) return ["cm", 0.01];
  return metres < 1000 ? ["m", 1] : ["km", 1000];
}

export const brief = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

export function length(metres) {
  const [unit, size] = lengthUnit(metres);
  return `${brief(metres / size)} ${unit}`;
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${Math.floor(seconds)} s`;
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 3);
  return `${brief(count / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

// The smallest of 1, 2 and 5 times a power of ten that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999999);
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

export function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

export const median = (values) => Float64Array.from(values).sort()[values.length >> 1];
